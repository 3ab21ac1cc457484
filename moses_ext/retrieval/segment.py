"""A segment: one file of an index, with a run of examples and their postings. It never changes.

The file holds the postings, a table with each record's end and checksum, and the records. A removed
example leaves a blank record, so that the ids after it stay.
"""

from __future__ import annotations

import mmap
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moses_ext._kernels import retrieval as kernel
from moses_ext.errors import InputError
from moses_ext.io.outputs import atomic_file

MAX_EXAMPLES = kernel.MAX_EXAMPLES
SUFFIX = ".segment"

_ROW = np.dtype([("end", "<u4"), ("checksum", "<u4")])
_TWO_ROWS = struct.Struct("<4I")
#: No UTF-8 text has this byte.
_SEPARATOR = b"\xff"
REMOVED = 2 * _SEPARATOR


def make_record(words: str, source: str, target: str) -> bytes:
    return _SEPARATOR.join((words.encode(), source.encode(), target.encode()))


def split_record(record: bytes) -> list[bytes]:
    """The analysed words, the source and the target."""
    return record.split(_SEPARATOR, 2)


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        path, f"the index is damaged: {cause}", "Restore it from a copy, or build it again."
    )


@dataclass(frozen=True)
class SegmentEntry:
    """What the manifest says of a segment."""

    first_id: int
    examples: int
    postings_bytes: int
    file_bytes: int
    #: The CRC-32 of the postings and the table.
    checksum: int
    #: How many of the examples have been removed.
    removed: int = 0
    #: How often these examples have been changed. Each state has a file name of its own.
    revision: int = 0

    @property
    def name(self) -> str:
        revision = f"-{self.revision}" if self.revision else ""
        return f"{self.first_id:010d}-{self.examples}{revision}{SUFFIX}"


def write_segment(
    folder: Path,
    first_id: int,
    records: Sequence[bytes],
    revision: int = 0,
    like: Path | None = None,
) -> SegmentEntry:
    """Write a segment's file, with the mode of the file ``like`` if there is one."""
    sentences = [record[: record.index(_SEPARATOR)] for record in records]
    postings = kernel.build_postings(b"\n".join([*sentences, b""]))
    table = np.empty(len(records), _ROW)
    table["end"] = np.cumsum(list(map(len, records)))
    table["checksum"] = list(map(zlib.crc32, records))
    head, body = postings + table.tobytes(), b"".join(records)
    size, checksum, removed = len(head) + len(body), zlib.crc32(head), records.count(REMOVED)
    entry = SegmentEntry(first_id, len(records), len(postings), size, checksum, removed, revision)
    with atomic_file(folder / entry.name, like=like) as file:
        file.writelines((head, body))
    return entry


class Segment:
    """A mapped segment. Its postings are checked on opening, and each record when it is read."""

    def __init__(self, folder: Path, entry: SegmentEntry, marks: kernel.Marks) -> None:
        self.entry = entry
        self._path = folder / entry.name
        with self._path.open("rb") as file:
            if file.seek(0, 2) != entry.file_bytes:
                raise damaged(self._path, f"the file should have {entry.file_bytes:,} bytes")
            self._bytes = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._records_at = entry.postings_bytes + entry.examples * _ROW.itemsize
        head = np.frombuffer(self._bytes, np.uint8, self._records_at)
        if zlib.crc32(head.data) != entry.checksum:
            raise damaged(self._path, "the postings do not match their checksum")
        self.kernel = kernel.Segment(
            np.frombuffer(self._bytes, np.uint8), entry.postings_bytes, marks
        )
        self._table = head[entry.postings_bytes :].data

    @property
    def record_bytes(self) -> int:
        return self.entry.file_bytes - self._records_at

    def records(self) -> list[bytes]:
        return list(map(self.record, range(self.entry.examples)))

    def record(self, number: int) -> bytes:
        if number:
            start, _, end, checksum = _TWO_ROWS.unpack_from(self._table, 8 * (number - 1))
        else:
            start, (end, checksum) = 0, struct.unpack_from("<2I", self._table)
        record = self._bytes[self._records_at + start : self._records_at + end]
        if zlib.crc32(record) != checksum:
            example = self.entry.first_id + number
            raise damaged(self._path, f"example {example} does not match its checksum")
        return record
