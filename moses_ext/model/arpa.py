"""ARPA language models: a header of counts, then a section of n-grams for each order."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, count_lines, read_chunks

_REMEDY = "Give a whole ARPA file or a KenLM binary."
_COUNT = re.compile(rb"ngram +(\d{1,3}) *= *(\d{1,18})")


class NGrams(NamedTuple):
    """Consecutive lines of one section: ``log10-probability word... [log10-backoff]``."""

    #: How many n-grams the header promises, for each order from 1.
    counts: tuple[int, ...]
    length: int
    first_line: int
    text: bytes


def _next_mark(chunk: bytes, start: int) -> int:
    """Where the next line with a leading backslash starts, or the chunk's end."""
    while (start := chunk.find(b"\\", start)) > 0 and chunk[start - 1] != ord("\n"):
        start += 1
    return start if start >= 0 else len(chunk)


def _pieces(path: StrPath) -> Iterator[tuple[int, bytes]]:
    """Each line such as ``\\2-grams:`` by itself, and the runs of lines between them."""
    for line, chunk in read_chunks(path):
        start = 0
        while start < len(chunk):
            end = _next_mark(chunk, start)
            if end == start:
                end = chunk.index(b"\n", start) + 1
            yield line, chunk[start:end]
            if end < len(chunk):
                line += count_lines(memoryview(chunk)[start:end])
            start = end


def _counts(path: StrPath, text: bytes, first_line: int, known: int) -> Iterator[int]:
    for number, line in enumerate(text.split(b"\n"), first_line):
        if line := line.strip():
            known += 1
            match = _COUNT.fullmatch(line)
            if not match or int(match[1]) != known:
                cause = f"expected 'ngram {known}=COUNT', but found {quoted(line)}"
                raise InputError(path, cause, _REMEDY, number)
            yield int(match[2])


def read_arpa(path: StrPath) -> Iterator[NGrams]:
    """Stream the n-grams, shortest first. Text before ``\\data\\`` is a comment."""
    pieces = _pieces(path)
    if not any(text[:1] == b"\\" and text.strip() == b"\\data\\" for _, text in pieces):
        raise InputError(path, "it has no \\data\\ line, so it is not an ARPA model", _REMEDY)
    counts: tuple[int, ...] = ()
    length = 0
    for line, text in pieces:
        if text.startswith(b"\\"):
            length += 1
            done = length > len(counts) > 0
            expected = "\\end\\" if done else f"\\{length}-grams:"
            if text.strip() != expected.encode():
                cause = f"expected {expected}, but found {quoted(text.strip())}"
                raise InputError(path, cause, _REMEDY, line)
            if done:
                return
            if not counts:
                raise InputError(path, "the header gives no counts", _REMEDY, line)
        elif length:
            yield NGrams(counts, length, line, text)
        else:
            counts += tuple(_counts(path, text, line, len(counts)))
    raise InputError(path, "it stops before \\end\\", _REMEDY)
