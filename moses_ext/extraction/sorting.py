"""Sorting more lines than fit in memory, by dealing them into ranges on disk.

Each producer writes one *run*: a file of its lines, grouped by range. A range's lines, gathered
from every run, are few enough to sort in memory, and no merge is needed.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from moses_ext._kernels import extraction as kernels
from moses_ext.arrays import Ints
from moses_ext.extraction.alignment import join_lines


class Run(NamedTuple):
    path: str
    #: Where each range starts, and where the last one ends.
    offsets: Ints


@dataclass(frozen=True)
class Range:
    #: A file, a start and an end for each run that has lines in this range.
    pieces: list[tuple[str, int, int]]

    def read(self) -> bytes:
        return b"".join(_read_piece(*piece) for piece in self.pieces)


def _read_piece(path: str, start: int, end: int) -> bytes:
    with Path(path).open("rb") as file:
        file.seek(start)
        return file.read(end - start)


class Sorter:
    """Lines with the same first field always fall into the same range."""

    def __init__(self, folder: Path, sample_fields: Sequence[bytes], count: int) -> None:
        """Cut about ``count`` ranges, with equal shares of a sample of first fields."""
        keys = sorted(field + b" ||| " for field in sample_fields)
        boundaries = sorted({keys[len(keys) * i // count] for i in range(1, count) if keys})
        self._folder = folder
        self._boundaries = join_lines(boundaries)
        self.count = len(boundaries) + 1

    def write_run(self, lines: bytes) -> Run:
        grouped, offsets = kernels.partition_lines(lines, self._boundaries)
        # A name of its own for each call, since a cluster may run a task twice.
        descriptor, path = tempfile.mkstemp(dir=self._folder)
        with os.fdopen(descriptor, "wb") as file:
            file.write(grouped)
        return Run(path, offsets)

    def ranges(self, runs: Sequence[Run]) -> Iterator[Range]:
        """In sort order."""
        for index in range(self.count):
            pieces = (
                (path, int(offsets[index]), int(offsets[index + 1])) for path, offsets in runs
            )
            yield Range([(path, start, end) for path, start, end in pieces if start < end])
