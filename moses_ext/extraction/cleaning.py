"""Checking a corpus before any work starts, and copying it for the steps that read it again."""

from __future__ import annotations

import logging
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from moses_ext import progress
from moses_ext.errors import InputError
from moses_ext.extraction.alignment import Corpus, check_words, join_lines, sentence_lengths
from moses_ext.io.inputs import CHUNK_BYTES, StrPath, file_size, read_chunks
from moses_ext.io.sentences import normalise_sentence
from moses_ext.io.streams import open_output
from moses_ext.text.raw import check_tokenised

log = logging.getLogger(__name__)


def refuse_zero_bytes(path: StrPath, text: bytes, first_line: int) -> None:
    if (place := text.find(b"\0")) >= 0:
        cause = "the sentence has a zero byte, which a model's files cannot hold"
        remedy = "Remove it, and check that the file has one encoding throughout."
        raise InputError(path, cause, remedy, first_line + text.count(b"\n", 0, place))


def clean_text(text: StrPath, copy: Path, doubted: bool) -> Path:
    """Check and copy a text that has no translation."""
    has_words = False
    with open_output(copy) as file:
        for first, chunk in read_chunks(text):
            refuse_zero_bytes(text, chunk, first)
            numbered = enumerate(chunk.split(b"\n")[:-1], first)
            lines = [normalise_sentence(line, text, number) for number, line in numbered]
            check_words(text, lines, first, factored=False)
            if doubted and first == 1:
                check_tokenised(text, lines)
            has_words |= any(lines)
            file.write(join_lines(lines))
    if not has_words:
        raise InputError(text, "it has no sentences", "Give text, with a sentence on each line.")
    return copy


def clean_copy(
    corpus: Corpus, folder: Path, max_words: int, max_ratio: int | None = None
) -> tuple[Corpus, int]:
    """The copy, and its number of usable pairs.

    Skipped pairs become blank lines, so that line numbers stay true.
    """
    paths = [folder / name for name in ("source", "target", "alignment")[: len(corpus.paths)]]
    usable = empty = overlong = uneven = links = 0
    size = file_size(corpus.source)
    with ExitStack() as stack, progress.stage("Checking the corpus", size) as advance:
        files = [stack.enter_context(open_output(path)) for path in paths]
        for shard in corpus.shards(CHUNK_BYTES, advance):
            lengths = np.stack([sentence_lengths(shard.sources), sentence_lengths(shard.targets)])
            is_empty = lengths.min(axis=0) == 0
            skipped = is_empty | (lengths.max(axis=0) > max_words)
            overlong += int((skipped & ~is_empty).sum())
            if max_ratio:
                is_uneven = ~skipped & (lengths.max(axis=0) > max_ratio * lengths.min(axis=0))
                uneven += int(is_uneven.sum())
                skipped |= is_uneven
            for row in np.flatnonzero(skipped):
                shard.sources[row] = shard.targets[row] = shard.alignments[row] = b""
            usable += int((~skipped).sum())
            empty += int(is_empty.sum())
            links += sum(line.count(b"-") for line in shard.alignments)
            for file, given, text in zip(files, corpus.paths, shard.texts(), strict=False):
                refuse_zero_bytes(given, text, shard.first_line)
                # Without the space, a last word's CR would be read back as part of the line's end.
                file.write(text.replace(b"\r\n", b"\r \n"))
    skips = f"{empty:,} with an empty side and {overlong:,} with more than {max_words:,} words"
    if uneven:
        skips += f", and {uneven:,} with one side over {max_ratio} times as long as the other"
    if not usable:
        remedy = "Give parallel text, with a sentence on each line."
        raise InputError(corpus.source, f"no sentence pair is usable: skipped {skips}", remedy)
    if corpus.alignment and not links:
        remedy = "Give the corpus' word alignment."
        raise InputError(corpus.alignment, "no usable sentence pair has a link", remedy)
    if count := empty + overlong + uneven:
        log.warning(f"skipped {count:,} sentence pairs: {skips}")
    return Corpus(paths[0], paths[1], corpus.alignment and paths[2], corpus.factored), usable
