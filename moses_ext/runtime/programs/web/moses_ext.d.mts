/** A part of the input and the part of the translation that answers to it, as string indexes. */
export type Link = [sourceStart: number, sourceEnd: number, targetStart: number, targetEnd: number];

export interface Translation {
  text: string;
  /** The model's score. A higher one is better. */
  score: number;
  /** Between words. */
  links: Link[];
  /** One for each phrase or rule. */
  spans: Link[];
  /** The words of the input that the model does not know. */
  unknown: string[];
}

/** Its methods block until they are done, so a page should call them in a worker. */
export interface Translator {
  /** Gives the best translation. Inline HTML tags and placeholders are carried over. */
  translate(text: string): string;
  /** Gives up to `count` distinct translations, best first. The default is 1. */
  translations(text: string, count?: number): Translation[];
}

export interface Options {
  /** Source terms, and what each must become. Of two with one source, the later counts. */
  glossary?: Iterable<readonly [string, string]> | Record<string, string>;
  /** The text is tokenised and cased as the training text was. */
  pretokenised?: boolean;
}

/**
 * Opens a file that `moses-ext pack` wrote, and copies it. If the file is damaged, the promise is
 * rejected with an Error that says why. The translator's memory is freed when it is dropped.
 */
export function load(file: Uint8Array | ArrayBuffer | Blob, options?: Options): Promise<Translator>;
