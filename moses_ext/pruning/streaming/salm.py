"""SALM's corpus index: the four files that ``IndexSA`` writes and EMS moves about.

For text that SALM can index, ours are the same bytes. Beyond that, an empty line is a sentence
without words, and the one-byte offsets stop at 255 in longer sentences; we never read them.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from moses_ext.arrays import Ints
from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, read_chunks, read_lines, read_raw
from moses_ext.io.outputs import atomic_file
from moses_ext.io.sentences import split_words
from moses_ext.parallel import interruptible

_SENTENCE_END, _SENTENCE_START, _CORPUS_END = 2, 4, 5
_RESERVED = (
    b"_SENT_ID_PLACEHOLDER_",
    b"_END_OF_SENTENCE_",
    b"_TOO_LONG_TOKEN_",
    b"_SENTENCE_START_",
    b"_END_OF_CORPUS_",
    *(b"_RESERVED_WORDS_%d" % number for number in range(6, 101)),
)
_FIRST_WORD = len(_RESERVED) + 1


@interruptible
def _suffix_order(tokens: Ints) -> Ints:
    """Sort suffixes by prefix doubling, leaving out those whose place is already certain."""
    order = np.argsort(tokens)
    ranks = np.empty(len(tokens), np.int64)
    open_places, keys, length = np.arange(len(tokens)), tokens[order], 1
    while len(open_places):
        starts = np.concatenate([[True], keys[1:] != keys[:-1]])
        ranks[order[open_places]] = np.maximum.accumulate(np.where(starts, open_places, 0))
        open_places = open_places[~(starts & np.append(starts[1:], True))]
        # The last token is unique, so a suffix that is still open does not reach past it.
        suffixes = order[open_places]
        keys = ranks[suffixes] * len(tokens) + ranks[suffixes + length]
        by_key = np.argsort(keys)
        order[open_places], keys = suffixes[by_key], keys[by_key]
        length *= 2
    return order


def write_index(lines: Iterable[bytes], stem: StrPath) -> int:
    """Index a corpus, and return its number of sentences."""
    ids: dict[bytes, int] = {}
    sequence: list[int] = []
    for line in lines:
        sequence += (0, _SENTENCE_START)
        sequence += [ids.setdefault(word, _FIRST_WORD + len(ids)) for word in split_words(line)]
        sequence.append(_SENTENCE_END)
    tokens = np.array([*sequence, _CORPUS_END])
    markers = np.flatnonzero(tokens == 0)
    tokens[markers] = _FIRST_WORD + len(ids) + np.arange(len(markers))
    extents = np.diff(markers, append=len(sequence))
    offsets = np.append(np.arange(len(sequence)) - np.repeat(markers, extents), 0)
    offsets[markers] = extents - 3

    size = np.uint32(len(tokens)).tobytes()
    vocabulary = sorted([*ids.items(), *zip(_RESERVED, range(1, _FIRST_WORD), strict=True)])
    contents = {
        "id_voc": b"".join(b"%s\t%d\n" % entry for entry in vocabulary),
        "sa_corpus": size + tokens.astype(np.uint32).tobytes(),
        "sa_offset": size + np.minimum(offsets, 255).astype(np.uint8).tobytes(),
        "sa_suffix": size + _suffix_order(tokens).astype(np.uint32).tobytes(),
    }
    with ExitStack() as stack:
        for suffix, content in contents.items():
            stack.enter_context(atomic_file(f"{stem}.{suffix}")).write(content)
    return len(markers)


def _damaged(path: StrPath, line: int | None = None) -> InputError:
    return InputError(path, "the index is damaged", "Index the corpus again.", line)


def _read_vocabulary(path: StrPath) -> dict[int, bytes]:
    words = {}
    for number, line in enumerate(read_lines(path), 1):
        word, _, written = line.rstrip().rpartition(b"\t")
        if not written.isdigit():
            raise _damaged(path, number)
        words[int(written)] = word + b" "
    return {**words, _SENTENCE_END: b"\n"}


def _recover_text(stem: StrPath) -> bytes:
    words, path = _read_vocabulary(f"{stem}.id_voc"), f"{stem}.sa_corpus"
    content = read_raw(path)
    numbers = np.frombuffer(content, np.uint32, len(content) // 4)
    if len(numbers) < 2 or numbers[0] != len(numbers) - 1 or numbers[-1] != _CORPUS_END:
        raise _damaged(path)
    first_marker, tokens = numbers[1], numbers[1:-1]
    tokens = tokens[(tokens < first_marker) & (tokens != _SENTENCE_START)]
    try:
        return b"".join([words[token] for token in tokens.tolist()])
    except KeyError:
        raise _damaged(f"{stem}.id_voc") from None


def require_indexed_text(stem: StrPath) -> None:
    if not (Path(f"{stem}.sa_corpus").exists() or Path(stem).exists()):
        cause = f"there is neither a text here nor an index ({Path(stem).name}.sa_corpus)"
        raise InputError(stem, cause, "Give the corpus' path, or the stem of its index.")


def read_indexed_text(stem: StrPath) -> bytes:
    """A corpus' lines, from the index at ``stem`` if there is one, or else from the text there."""
    require_indexed_text(stem)
    if Path(f"{stem}.sa_corpus").exists():
        return _recover_text(stem)
    return b"".join(chunk for _, chunk in read_chunks(stem))
