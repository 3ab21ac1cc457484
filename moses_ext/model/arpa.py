"""ARPA language models: a header of counts, then a section of n-grams for each order."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, count_lines, read_chunks

log = logging.getLogger(__name__)

_REMEDY = "Give a whole ARPA file or a KenLM binary."
_COUNT = re.compile(rb"ngram\s+\+?(\d{1,3})\s*=\s*\+?(\d{1,18})(\s.*)?")
#: How IRSTLM's own formats start. Some look like ARPA below that, but their numbers differ.
_IRSTLM = re.compile(rb"\s*([iq]ARPA|Q?blmtI?|LMINTERPOLATION|LMMACRO|LMCLASS)\b")
_MARK = re.compile(rb"[ \t](</?s>|<unk>|<UNK>)(?=\s)")
_Flaw: TypeAlias = Callable[[str], None]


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
    """Yield each heading by itself and the runs of lines between, each with its line number."""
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


def _skip_to_data(path: StrPath, pieces: Iterator[tuple[int, bytes]], flaw: _Flaw) -> None:
    has_prose = False
    for line, text in pieces:
        if line == 1 and (own := _IRSTLM.match(text)):
            cause = f"this is IRSTLM's {own[1].decode()} format, not ARPA"
            raise InputError(path, cause, "Convert it: compile-lm --text=yes FILE FILE.arpa")
        if line == 1 and text.startswith(b"mmap lm "):
            cause = "a KenLM binary is mapped into memory, so it cannot be compressed or piped"
            raise InputError(path, cause, "Uncompress it.")
        if text[:1] == b"\\" and text.strip() == b"\\data\\":
            if has_prose:
                flaw("text before \\data\\ that does not start with #")
            return
        has_prose = has_prose or bool(re.search(rb"(?m)^(?!#)[ \t]*\S", text))
    cause = "it has no \\data\\ line, so it is not a language model that we can read"
    raise InputError(path, cause, _REMEDY)


def read_arpa(path: StrPath, flaw: _Flaw = lambda _: None) -> Iterator[NGrams]:
    """Stream the n-grams, shortest first. ``flaw`` hears of text around them that KenLM refuses."""
    pieces = _pieces(path)
    _skip_to_data(path, pieces, flaw)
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
                if any(rest.strip() for _, rest in pieces):
                    flaw("text after \\end\\")
                return
            if not counts:
                raise InputError(path, "the header gives no counts", _REMEDY, line)
        elif length:
            yield NGrams(counts, length, line, text)
        else:
            counts += tuple(_counts(path, text, line, len(counts)))
    raise InputError(path, "it stops before \\end\\", _REMEDY)


def _line_flaws(ngrams: NGrams) -> Iterator[str]:
    """What KenLM would refuse in these lines. One program wrote all, so the first is enough."""
    first = re.search(rb"\S.*", ngrams.text)
    line = first[0] if first else b""
    backoff = line.split()[ngrams.length + 1 :]
    if line and line.count(b"\t") < (ngrams.length == 1) + len(backoff):
        yield "spaces in place of tabs"
    if ngrams.length == len(ngrams.counts) and b"".join(backoff).strip(b"+-0."):
        yield "backoffs on its longest n-grams"
    if len(ngrams.counts) == 1:
        yield "only 1-grams"


def _check_marks(path: StrPath, marks: set[bytes], flaw: _Flaw) -> None:
    if absent := [mark for mark in ("<s>", "</s>") if mark.encode() not in marks]:
        flaw(f"no 1-gram for {' or '.join(absent)}")
    if b"<unk>" not in marks:
        log.warning(f"{path} has no <unk>, so unknown words score -100, as in KenLM.")


def read_checked_arpa(path: StrPath) -> Iterator[NGrams]:
    """Stream the n-grams, and warn of what we can read but Moses and cdec cannot."""
    flaws, marks = set[str](), set[bytes]()

    def flaw(what: str) -> None:
        if what not in flaws:
            log.warning(f"{path} has {what}, so KenLM in Moses and cdec will refuse it.")
        flaws.add(what)

    length = 1
    for ngrams in read_arpa(path, flaw):
        if ngrams.length == 1:
            marks.update(map(bytes.lower, _MARK.findall(ngrams.text)))
        elif length == 1:
            _check_marks(path, marks, flaw)
        length = ngrams.length
        for what in _line_flaws(ngrams):
            flaw(what)
        yield ngrams
    if length == 1:
        _check_marks(path, marks, flaw)
