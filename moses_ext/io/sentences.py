"""Tokenised text, a sentence a line. Tokens are opaque bytes, split at spaces and tabs only."""

from __future__ import annotations

import os
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, zip_longest
from pathlib import Path
from typing import TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Ints
from moses_ext.errors import BadValueError, InputError
from moses_ext.io.inputs import StrPath, read_chunks, read_lines
from moses_ext.memory import Column

MAX_SENTENCE_WORDS = 10_000
_CHUNK_LINES = 4096

#: A file, or its lines.
Text: TypeAlias = StrPath | Iterable[str | bytes]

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
    chunks = (_normalised(chunk, path, line) for line, chunk in read_chunks(path))
    return [line for chunk in chunks for line in chunk.split(b"\n")[:-1]]


def in_chunks(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Runs of the lines, each line with its newline."""
    rest = iter(lines)
    while some := list(islice(rest, _CHUNK_LINES)):
        yield b"\n".join([*some, b""])


def _normalised(chunk: bytes, path: StrPath, first: int) -> bytes:
    """Normalise a run of sentences.

    Most text is normal already, which numpy sees much sooner than a loop over its lines.
    """
    text = np.frombuffer(b"\n" + chunk, np.uint8)
    spaces, ends = text == ord(" "), text == ord("\n")
    breaks = spaces | ends
    stray = b"\t" in chunk or (spaces[1:] & breaks[:-1]).any() or (spaces[:-1] & ends[1:]).any()
    if not stray and np.diff(np.flatnonzero(ends)).max() <= 2 * MAX_SENTENCE_WORDS:
        return chunk
    lines = enumerate(chunk.split(b"\n"), first)
    return b"\n".join([normalise_sentence(line, path, number) for number, line in lines])


@dataclass(frozen=True, eq=False)
class Sentences(Sequence[bytes]):
    """A long text in one array, which is a mapped file if the memory budget says so."""

    #: Each line has its newline.
    text: NDArray[np.uint8]
    #: Where each line starts, and then where the last ends.
    starts: Ints

    @classmethod
    def of(cls, lines: Iterable[bytes]) -> Sentences:
        return lines if isinstance(lines, Sentences) else cls._of_chunks(in_chunks(lines))

    @classmethod
    def read(cls, path: StrPath) -> Sentences:
        """Read a file's sentences, normalised, with blank lines in their places."""
        return cls._of_chunks(_normalised(chunk, path, line) for line, chunk in read_chunks(path))

    @classmethod
    def _of_chunks(cls, chunks: Iterable[bytes]) -> Sentences:
        text, starts, size = Column(np.uint8), Column(np.int64), 0
        starts.extend(np.zeros(1))
        for chunk in chunks:
            text.extend(content := np.frombuffer(chunk, np.uint8))
            starts.extend(size + 1 + np.flatnonzero(content == ord("\n")))
            size += len(chunk)
        return cls(text.finish(), starts.finish())

    def __len__(self) -> int:
        return len(self.starts) - 1

    @overload
    def __getitem__(self, place: int) -> bytes: ...
    @overload
    def __getitem__(self, place: slice) -> list[bytes]: ...
    def __getitem__(self, place: int | slice) -> bytes | list[bytes]:
        if isinstance(place, slice):
            return [self[number] for number in range(len(self))[place]]
        number = range(len(self))[place]
        return self.text[self.starts[number] : self.starts[number + 1] - 1].tobytes()

    def __iter__(self) -> Iterator[bytes]:
        return chain.from_iterable(chunk.split(b"\n")[:-1] for chunk in self.chunks())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sentences | list) and list(self) == list(other)

    def chunks(self) -> Iterator[bytes]:
        """Yield runs of the lines, each line with its newline."""
        for start, end in pairwise([*self.starts[:-1:_CHUNK_LINES], len(self.text)]):
            yield self.text[start:end].tobytes()

    def head(self, count: int) -> Sentences:
        return Sentences(self.text[: self.starts[count]], self.starts[: count + 1])


def as_text(line: object) -> str:
    """Take a caller's ``str``, or decode ``bytes`` as UTF-8."""
    if not isinstance(line, str | bytes):
        raise BadValueError(f"text must be str or bytes, not {type(line).__name__}.")
    try:
        return line if isinstance(line, str) else line.decode()
    except UnicodeDecodeError:
        raise BadValueError(f"{line!r:.60} is not UTF-8. Decode it first.") from None


def as_sentences(lines: Iterable[str | bytes], what: str = "sentences") -> list[bytes]:
    numbered = enumerate(as_lines(lines, what), 1)
    return [normalise_sentence(line, what, number) for number, line in numbered]


def as_lines(
    lines: Iterable[str | bytes], what: str = "sentences", *, several: bool = False
) -> list[bytes]:
    """Check a caller's lines, and return them as bytes without their line ends.

    An item with ``several`` lines stays whole, with its last newline too.
    """
    if isinstance(lines, str | bytes | os.PathLike | Mapping) or not isinstance(lines, Iterable):
        raise BadValueError(f"{what} must be a list of lines, not a {type(lines).__name__}.")
    sentences = []
    for number, given in enumerate(lines, 1):
        if not isinstance(given, str | bytes):
            raise BadValueError(f"item {number} of {what} is a {type(given).__name__}, not a line.")
        line = given.encode("utf-8", "surrogateescape") if isinstance(given, str) else given
        if b"\n" not in line[:-1]:
            line = line.removesuffix(b"\n").rstrip(b"\r")
        elif not several:
            raise BadValueError(f"item {number} of {what} has several lines. Give each by itself.")
        sentences.append(line.removeprefix(BOM_UTF8))
    return sentences


def reference_texts(references: Text | Sequence[Text]) -> dict[str, Text]:
    """The references that a caller gave, by their names in messages.

    A flat list is taken for files if its first item names one, and otherwise for the lines of one
    text.
    """
    items = [references] if isinstance(references, str | os.PathLike) else list(references)
    lines = [item for item in items if isinstance(item, str | bytes)]
    spoken = len(items) > 1 or any(re.search(rb"\s", os.fsencode(line)) for line in lines)
    first = Path(os.fsdecode(lines[0])) if spoken and len(lines) == len(items) else None
    flat = first and (os.path.isdir(first) or not os.path.exists(first))  # noqa: PTH110, PTH112
    texts = [lines] if flat else cast("list[Text]", items)
    return {f"reference {number}": text for number, text in enumerate(texts, 1)}


def parallel_texts(texts: Mapping[str, Text]) -> tuple[list[StrPath], list[list[bytes]]]:
    """Read files or lists that must match line by line. Return their names and sentences."""
    names: list[StrPath] = []
    sides = []
    for what, text in texts.items():
        if isinstance(text, str | os.PathLike):
            names.append(text)
            sides.append(read_sentences(text))
        else:
            names.append(what)
            sides.append(as_sentences(text, what))
    count = common_length(names, sides)
    for side in sides:
        del side[count:]
    return names, sides


def common_length(paths: Sequence[StrPath], sides: Sequence[Iterable[object]]) -> int:
    """How many lines the sides share. A side may have more only if those are blank."""
    return _common_length(paths, [_extent(side) for side in sides])


def _extent(lines: Iterable[object], before: int = 0) -> tuple[int, int]:
    """The number of the last line, and of the last that is not blank."""
    last = filled = before
    for last, line in enumerate(lines, before + 1):
        if line:
            filled = last
    return last, filled


def _common_length(paths: Sequence[StrPath], extents: Sequence[tuple[int, int]]) -> int:
    lengths = [length for length, _ in extents]
    count = min(lengths, default=0)
    for longer in (place for place, (_, filled) in enumerate(extents) if filled > count):
        first, second = sorted([lengths.index(count), longer])
        raise InputError(
            paths[second],
            f"it has {lengths[second]:,} lines, but {paths[first]} has {lengths[first]:,}",
            "Give files that match line by line, blank lines included.",
        )
    return count


def read_parallel(paths: Sequence[StrPath]) -> list[list[bytes]]:
    """The sentences of each of several files that must match line by line."""
    if isinstance(paths, str | os.PathLike):
        raise BadValueError(f"paths must be a list, as in [{os.fspath(paths)!r}].")
    return parallel_texts({str(number): path for number, path in enumerate(paths)})[1]


def stream_parallel(paths: Sequence[StrPath]) -> Iterator[tuple[bytes, ...]]:
    """Yield the lines of several files side by side, and fail at the end if one has more."""
    return side_by_side(paths, [read_lines(path) for path in paths])


def side_by_side(
    paths: Sequence[StrPath], readers: Sequence[Iterator[_Line]]
) -> Iterator[tuple[_Line, ...]]:
    """Do as ``stream_parallel`` does, with the caller's own reader of lines for each path."""
    for done, lines in enumerate(zip_longest(*readers)):
        if None in lines:
            rests = (
                () if line is None else (text.strip() for text in chain([line], reader))
                for line, reader in zip(lines, readers, strict=True)
            )
            _common_length(paths, [_extent(rest, done) for rest in rests])
            return
        yield cast("tuple[_Line, ...]", lines)
