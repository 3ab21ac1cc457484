// The runtime for browsers and Node, over its C interface. moses_ext.d.mts documents it.

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const PRETOKENISED = 1;
const PIECE_BYTES = 1 << 20;

async function compile(url) {
  if (url.protocol === "file:") {
    const { readFile } = await import("node:fs/promises");
    return WebAssembly.compile(await readFile(url));
  }
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} could not be fetched: status ${response.status}.`);
  return WebAssembly.compile(await response.arrayBuffer());
}

// Fetched with the module, so that nothing later needs the network.
const compiled = await compile(new URL("moses_ext.wasm", import.meta.url));

// The C library links a few system calls, which the runtime never needs. Each gives ENOSYS.
const absent = new Proxy({}, { get: () => () => 52 });
const imports = { env: { emscripten_notify_memory_growth() {} }, wasi_snapshot_preview1: absent };

/** For each byte of a text in UTF-8, and for its end, the index in the string. */
function indexes(text) {
  const found = [];
  let index = 0;
  for (const character of text) {
    for (const _ of encoder.encode(character)) found.push(index);
    index += character.length;
  }
  found.push(index);
  return found;
}

function encode(text) {
  if (typeof text !== "string") throw new TypeError("the text must be a string.");
  return encoder.encode(`${text}\0`);
}

/** It has a WebAssembly instance to itself, so that dropping it frees all its memory. */
class Translator {
  #c;
  #out; // Where C functions put a pointer.
  #model;
  #flags;

  static async load(file, { glossary = [], pretokenised = false } = {}) {
    if (!(file instanceof Blob || ArrayBuffer.isView(file) || file instanceof ArrayBuffer))
      throw new TypeError("load takes a file's content, as a Uint8Array, ArrayBuffer or Blob.");
    const self = new Translator();
    const c = (self.#c = (await WebAssembly.instantiate(compiled, imports)).exports);
    c._initialize();
    self.#out = self.#allocate(4);
    self.#flags = pretokenised ? PRETOKENISED : 0;

    const size = file.size ?? file.byteLength;
    const start = self.#allocate(size);
    if (file instanceof Blob) await self.#stream(file, start);
    else self.#bytes(start).set(new Uint8Array(file.buffer ?? file, file.byteOffset, size));
    self.#model = self.#check(c.moses_ext_open_bytes(start, size, self.#out));

    for (const term of Symbol.iterator in glossary ? glossary : Object.entries(glossary))
      self.#addTerm(term);
    return self;
  }

  translate(text) {
    return this.#translate(text, 1, (translation) => this.#text(translation))[0];
  }

  translations(text, count = 1) {
    if (!(Number.isInteger(count) && count >= 1 && count <= 10_000))
      throw new RangeError("the count must be a whole number from 1 to 10,000.");
    let source;
    return this.#translate(text, count, (translation) => {
      // The members of a moses_ext_translation, each of four bytes.
      const [, , , links, linkCount, spans, spanCount, unknown, unknownCount] = this.#words(
        translation,
        9,
      );
      const written = this.#text(translation);
      const target = indexes(written);
      source ??= indexes(text);
      const rows = (start, length, sides) =>
        Array.from({ length }, (_, row) => {
          const places = this.#words(start + 4 * sides.length * row, sides.length);
          return sides.map((side, i) => side[places[i]]);
        });
      return {
        text: written,
        score: new Float32Array(this.#c.memory.buffer, translation, 3)[2],
        links: rows(links, linkCount, [source, source, target, target]),
        spans: rows(spans, spanCount, [source, source, target, target]),
        unknown: rows(unknown, unknownCount, [source, source]).map((own) => text.slice(...own)),
      };
    });
  }

  #addTerm(term) {
    if (!Array.isArray(term) || term.length !== 2)
      throw new TypeError("each term of a glossary must be a pair of strings.");
    const [source, target] = term.map(encode);
    this.#lend(source, (from) =>
      this.#lend(target, (into) => this.#check(this.#c.moses_ext_add_term(this.#model, from, into))),
    );
  }

  #translate(text, count, read) {
    const c = this.#c;
    const bytes = encode(text);
    const result = this.#lend(bytes, (start) =>
      this.#check(
        c.moses_ext_translate(this.#model, start, bytes.length - 1, this.#flags, count, this.#out),
      ),
    );
    const found = [];
    for (let next; (next = c.moses_ext_translation_at(result, found.length)); )
      found.push(read(next));
    c.moses_ext_free(result);
    return found;
  }

  #text(translation) {
    return decoder.decode(this.#bytes(...this.#words(translation, 2)));
  }

  /** Throws a failure's message, or gives the pointer that the call put out. */
  #check(status) {
    if (!status) return this.#words(this.#out, 1)[0];
    const message = this.#bytes(this.#c.moses_ext_message());
    throw new Error(decoder.decode(message.subarray(0, message.indexOf(0))));
  }

  /** A piece at a time, so that the file is never in memory twice. */
  async #stream(blob, start) {
    for (let at = 0; at < blob.size; at += PIECE_BYTES) {
      const piece = await blob.slice(at, at + PIECE_BYTES).arrayBuffer();
      this.#bytes(start + at).set(new Uint8Array(piece));
      piece.transfer?.(0); // Frees it now, and not at some later collection.
    }
  }

  #lend(bytes, use) {
    const start = this.#allocate(bytes.length);
    this.#bytes(start).set(bytes);
    try {
      return use(start);
    } finally {
      this.#c.free(start);
    }
  }

  #allocate(size) {
    const start = size < 2 ** 31 && this.#c.malloc(size);
    if (!start) throw new Error("there is not enough memory. Give a smaller file or text.");
    return start;
  }

  // Views are made anew each time, because the memory moves when it grows.
  #bytes(start, count) {
    return new Uint8Array(this.#c.memory.buffer, start, count);
  }

  #words(start, count) {
    return new Uint32Array(this.#c.memory.buffer, start, count);
  }
}

export const load = Translator.load;
