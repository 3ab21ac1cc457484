"""An index's folder: reading one consistent state of it, and moving it to the next.

A writer holds a lock, writes new segments, and then replaces the manifest. Readers take no lock.
Files that the manifest does not name mean nothing, and the next writer removes them.
"""

from __future__ import annotations

import fcntl
import io
import logging
import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.outputs import make_folder, output_folder
from moses_ext.retrieval.analysis import analyser
from moses_ext.retrieval.manifest import NAME, Manifest
from moses_ext.retrieval.segment import (
    MAX_EXAMPLES,
    REMOVED,
    SUFFIX,
    Segment,
    SegmentEntry,
    damaged,
    write_segment,
)

log = logging.getLogger(__name__)

_LOCK = "lock"
#: Stands during the first add, to tell its leftovers from an index that has lost its manifest.
_UNFINISHED = "unfinished"
_MAX_SEGMENT_BYTES = 32 << 20


@dataclass(frozen=True)
class Snapshot:
    """One state of an index. Its files stay readable whatever is changed later."""

    manifest_text: bytes | None = None
    manifest: Manifest | None = None
    segments: tuple[Segment, ...] = ()

    def __len__(self) -> int:
        return sum(segment.entry.examples - segment.entry.removed for segment in self.segments)

    @property
    def next_id(self) -> int:
        return sum(segment.entry.examples for segment in self.segments)

    def records(self, ids: Iterable[int]) -> Iterator[bytes]:
        starts = [segment.entry.first_id for segment in self.segments]
        for example in ids:
            position = bisect_right(starts, example) - 1
            yield self.segments[position].record(example - starts[position])

    def items(self) -> Iterator[tuple[int, bytes]]:
        """The id and the record of each example."""
        for segment in self.segments:
            numbered = enumerate(segment.records(), segment.entry.first_id)
            yield from (item for item in numbered if item[1] != REMOVED)


def _manifest_text(folder: Path) -> bytes | None:
    try:
        # Every query reads it, and this way is twice as quick as a Path's.
        with io.FileIO(f"{folder}/{NAME}") as file:
            return file.readall()
    except FileNotFoundError:
        return None
    except NotADirectoryError:
        raise InputError(
            folder, "this is a file, and an index is a folder", "Name the index first."
        ) from None


def _is_index_file(name: str) -> bool:
    # ``atomic_file`` writes to ".NAME.RANDOM.partial".
    name = name[1:].rsplit(".", 2)[0] if name.endswith(".partial") else name
    return name in (NAME, _LOCK, _UNFINISHED) or name.endswith(SUFFIX)


def _require_vacant(folder: Path) -> None:
    """A folder with no manifest may only hold what an unfinished first add leaves."""
    with suppress(FileNotFoundError):
        names = {path.name for path in folder.iterdir()}
        if not all(map(_is_index_file, names)):
            raise InputError(
                folder, "the folder is not an index", "Name an index, or a new or empty folder."
            )
        # In this order, the tests hold even while a first add commits or is undone.
        explained = (folder / _UNFINISHED).exists() or (folder / NAME).exists()
        if not explained and any((folder / n).exists() for n in names if n.endswith(SUFFIX)):
            raise damaged(folder, f"{NAME} is missing")


def read_snapshot(folder: Path, previous: Snapshot) -> Snapshot:
    """The present state, sharing what has not changed with ``previous``. Empty if there is none."""
    while True:
        text = _manifest_text(folder)
        if text is None:
            _require_vacant(folder)
            return Snapshot()
        if text == previous.manifest_text:
            return previous
        manifest = Manifest.parse(text, folder)
        known = {segment.entry: segment for segment in previous.segments}
        marks = analyser(manifest.analysis).marks
        try:
            segments = [
                known.get(each) or Segment(folder, each, marks) for each in manifest.segments
            ]
            return Snapshot(text, manifest, tuple(segments))
        except FileNotFoundError as fault:
            # If the manifest has changed, a writer has just put another segment in its place.
            if _manifest_text(folder) == text:
                raise damaged(Path(fault.filename), "the file is missing") from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system releases this lock however its holder dies."""
    while True:
        make_folder(folder)
        try:
            lock = (folder / _LOCK).open("ab")
        except FileNotFoundError:
            continue
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                log.info("Waiting for another change to %s", folder)
                fcntl.flock(lock, fcntl.LOCK_EX)
            # A first add that fails takes its folder and its lock away again.
            if os.fstat(lock.fileno()).st_nlink:
                yield
                return


def _sweep(folder: Path) -> None:
    """Remove what the manifest does not name."""
    text = _manifest_text(folder)
    segments = () if text is None else Manifest.parse(text, folder).segments
    kept = {NAME, _LOCK, _UNFINISHED, *(entry.name for entry in segments)}
    for path in folder.iterdir():
        if _is_index_file(path.name) and path.name not in kept:
            path.unlink()
    (folder / _UNFINISHED).unlink(missing_ok=True)


@contextmanager
def writing(folder: Path, previous: Snapshot) -> Iterator[Snapshot]:
    """Be the only writer, from the yielded state on. Whatever is not committed is undone."""
    with output_folder(folder), _locked(folder):
        snapshot = read_snapshot(folder, previous)
        try:
            if snapshot.manifest is None:
                (folder / _UNFINISHED).touch()
            yield snapshot
        finally:
            _sweep(folder)
            if not (folder / NAME).exists():
                (folder / _LOCK).unlink()


def _batches(records: Iterable[bytes]) -> Iterator[list[bytes]]:
    batch: list[bytes] = []
    size = 0
    for record in records:
        batch.append(record)
        size += len(record)
        if len(batch) == MAX_EXAMPLES or size >= _MAX_SEGMENT_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _absorb(batch: list[bytes], segments: list[Segment]) -> None:
    """Move the last segments into the batch, while they are of about its size and fit.

    Many small adds then leave few segments, and no add rewrites more than one segment's worth.
    """
    while segments:
        last = segments[-1]
        count = last.entry.examples
        if count >= 2 * len(batch) or count + len(batch) > MAX_EXAMPLES:
            return
        if last.record_bytes + sum(map(len, batch)) > _MAX_SEGMENT_BYTES:
            return
        batch[:0] = last.records()
        segments.pop()


def write_segments(
    folder: Path, snapshot: Snapshot, records: Iterable[bytes]
) -> tuple[SegmentEntry, ...]:
    """Store records after the snapshot's, and return all the segments of the next state."""
    old = list(snapshot.segments)
    new: list[SegmentEntry] = []
    end = snapshot.next_id
    for batch in _batches(records):
        end += len(batch)
        if not new:
            _absorb(batch, old)
        new.append(write_segment(folder, end - len(batch), batch, like=folder / NAME))
    return (*(segment.entry for segment in old), *new)


def rewrite_segments(
    folder: Path, snapshot: Snapshot, changes: Mapping[int, bytes]
) -> tuple[SegmentEntry, ...]:
    """Give these ids other records, and return all the segments of the next state."""
    entries = []
    for segment in snapshot.segments:
        entry = segment.entry
        ids = range(entry.first_id, entry.first_id + entry.examples)
        if any(example in ids for example in changes):
            records = list(map(changes.get, ids, segment.records()))
            entry = write_segment(
                folder, entry.first_id, records, entry.revision + 1, like=folder / NAME
            )
        entries.append(entry)
    return tuple(entries)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def commit(folder: Path, manifest: Manifest) -> None:
    # After a power cut too, the manifest must name only segments that are there.
    _sync(folder)
    manifest.write(folder)
    _sync(folder)
