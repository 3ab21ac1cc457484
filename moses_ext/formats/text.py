"""Tokenised text, a sentence a line. Tokens are opaque bytes, split at spaces and tabs only."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import TypeVar, cast

from moses_ext.errors import InputError
from moses_ext.formats.inputs import StrPath, read_lines

MAX_SENTENCE_WORDS = 10_000

_Line = TypeVar("_Line", bytes, str)


def split_words(line: bytes) -> list[bytes]:
    """Split as Moses does; ``bytes.split()`` would also split at form feeds and the like."""
    words = line.replace(b"\t", b" ").split(b" ")
    return [word for word in words if word] if b"" in words else words


def normalise_sentence(line: bytes, path: StrPath, number: int) -> bytes:
    """Separate the words by single spaces, and refuse a line that cannot be a sentence."""
    words = split_words(line)
    if len(words) > MAX_SENTENCE_WORDS:
        raise InputError(
            path,
            f"the sentence has {len(words):,} words, and the limit is {MAX_SENTENCE_WORDS:,}",
            "Put one sentence on each line.",
            number,
        )
    return b" ".join(words)


def read_sentences(path: StrPath) -> list[bytes]:
    """Every line as a normalised sentence. A blank line keeps its place, as ``b""``."""
    lines = enumerate(read_lines(path), 1)
    return [normalise_sentence(line, path, number) for number, line in lines]


def require_equal_lengths(paths: Sequence[StrPath], lengths: Sequence[int]) -> None:
    for path, length in zip(paths, lengths, strict=True):
        if length != lengths[0]:
            raise InputError(
                path,
                f"it has {length:,} lines, but {paths[0]} has {lengths[0]:,}",
                "Give files that match line by line, blank lines included.",
            )


def read_parallel(paths: Sequence[StrPath]) -> list[list[bytes]]:
    """The sentences of each of several files that must match line by line."""
    sides = [read_sentences(path) for path in paths]
    require_equal_lengths(paths, [len(side) for side in sides])
    return sides


def stream_parallel(paths: Sequence[StrPath]) -> Iterator[tuple[bytes, ...]]:
    """The raw lines of several files side by side. Unequal lengths fail at the end."""
    return side_by_side(paths, [read_lines(path) for path in paths])


def side_by_side(
    paths: Sequence[StrPath], readers: Sequence[Iterator[_Line]]
) -> Iterator[tuple[_Line, ...]]:
    """Like ``stream_parallel``, with any reader of lines for each path."""
    for done, lines in enumerate(zip_longest(*readers)):
        if None in lines:
            lengths = [
                done + (line is not None) + sum(1 for _ in reader)
                for line, reader in zip(lines, readers, strict=True)
            ]
            require_equal_lengths(paths, lengths)
        yield cast("tuple[_Line, ...]", lines)
