"""Writing files that appear whole or not at all, and never over an input."""

from __future__ import annotations

import io
import json
import os
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, get_args

from moses_ext.errors import NO_ROOM, BusyError, InputError, UsageError, WriteError
from moses_ext.io import locks
from moses_ext.io.compression import Compression, compressing
from moses_ext.io.inputs import StrPath
from moses_ext.io.streams import naming_failed_write, open_output

#: Leaves room, in a name of 255 bytes, for what a temporary name adds.
_LONGEST_STEM = 200
_COMPRESSIONS: dict[str, Compression] = {f".{name}": name for name in get_args(Compression)}
#: The files that this run holds with ``reserved_file``.
_reserved: ContextVar[frozenset[Path]] = ContextVar("reserved", default=frozenset())


def is_stream(path: StrPath) -> bool:
    """Whether it is a pipe, a device or a name like /dev/stderr, which is never replaced."""
    place = Path(path)
    is_descriptor = place.exists() and str(place.parent) in {"/dev", "/dev/fd", "/proc/self/fd"}
    return place.is_fifo() or place.is_char_device() or is_descriptor


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise InputError(path, "this is a folder", "Name a file to write.")


def destination(path: StrPath) -> Path:
    """The file that writing to ``path`` replaces: a symbolic link stays, and its target changes."""
    with naming_failed_write(path), suppress(FileNotFoundError):
        os.stat(path)  # noqa: PTH116 - refuses a loop of links
    return Path(os.path.realpath(path))


def _copy_access(old: Path, new: Path | int) -> None:
    """Give a new file the mode, group and owner of the one it replaces, as far as we may."""
    with suppress(OSError):
        if stat.S_ISREG((status := old.stat()).st_mode):
            os.chmod(new, status.st_mode & 0o777)  # noqa: PTH101 - it may be a descriptor
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)


def replace_file(new: Path, old: Path) -> None:
    """Rename ``new`` to ``old``, keeping who may read and write there."""
    _copy_access(old, new)
    with naming_failed_write(old):
        new.replace(old)


@contextmanager
def claimed_file(path: StrPath) -> Iterator[locks.Temporary]:
    """A temporary file beside ``path``. While it lasts, other runs are refused that name."""
    final = destination(path)
    stem = os.fsdecode(os.fsencode(final.name)[:_LONGEST_STEM])
    with ExitStack() as stack:
        with naming_failed_write(path):
            partial = stack.enter_context(locks.temporary(final.parent, stem))
        ours = 1 + (final in _reserved.get())
        # No other run knows our scratch folders, which may hold thousands of files.
        if not locks.in_scratch(final) and locks.sweep(final.parent).count(final.name) > ours:
            raise BusyError.of(path)
        yield partial


@contextmanager
def reserved_file(path: StrPath) -> Iterator[None]:
    """Keep ``path`` for this run during the long work that comes before its ``atomic_file``.

    Fails at once if the file cannot be written, or if another run has it.
    """
    _refuse_folder(Path(path))
    if is_stream(path) or destination(path) in _reserved.get():
        yield
        return
    with claimed_file(path):
        token = _reserved.set(_reserved.get() | {destination(path)})
        try:
            yield
        finally:
            _reserved.reset(token)


@contextmanager
def _replacing(path: Path, like: Path) -> Iterator[BinaryIO]:
    with claimed_file(path) as partial:
        _copy_access(like, partial.descriptor)
        with open_output(path, descriptor=partial.descriptor) as file:
            yield file
            file.flush()
            with naming_failed_write(path):
                os.fsync(file.fileno())
        with naming_failed_write(path):
            partial.path.replace(destination(path))


@contextmanager
def atomic_file(
    path: StrPath, *, compress: bool = True, quick: bool = False, like: Path | None = None
) -> Iterator[BinaryIO]:
    """Write under a temporary name, and rename on success. A stream is written as it comes.

    The data is compressed as the suffix says, reproducibly, unless ``compress`` is false; see
    ``compressing`` for ``quick``. The file gets the mode of the one it replaces, or of ``like``.
    """
    final = Path(path)
    _refuse_folder(final)
    compression = _COMPRESSIONS.get(final.suffix) if compress else None
    with open_output(final, "ab") if is_stream(final) else _replacing(final, like or final) as file:
        if compression:
            with compressing(file, compression, quick=quick) as stream:
                yield stream
        else:
            yield file


def gzip_member(data: bytes, *, quick: bool = False) -> bytes:
    """Compress one piece of a file. Pieces made on any thread join into one valid gzip file."""
    buffer = io.BytesIO()
    with compressing(buffer, "gz", quick=quick) as stream:
        stream.write(data)
    return buffer.getvalue()


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8. Bytes that came from undecodable file names go back out as they were."""
    with atomic_file(path) as file:
        file.write(text.encode("utf-8", "surrogateescape"))


def write_json(path: StrPath, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def make_folder(path: StrPath) -> Path:
    """Create a folder if need be, and return its absolute path."""
    with naming_failed_write(path):
        Path(path).mkdir(parents=True, exist_ok=True)
    return Path(path).absolute()


@contextmanager
def output_folder(path: StrPath) -> Iterator[Path]:
    """Create a folder for some work. If that fails, the new folders go again if they are empty."""
    final = Path(path).absolute()
    with naming_failed_write(path):
        new = [folder for folder in (final, *final.parents) if not folder.exists()]
    try:
        yield make_folder(path)
    except BusyError:  # They are the other run's now.
        raise
    except BaseException:
        for folder in new:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def claimed_folder(path: StrPath) -> Iterator[Path]:
    """Create a folder that other runs are refused, and clear away what dead runs left in it."""
    with ExitStack() as lock, output_folder(path) as final:
        with naming_failed_write(path):
            lock.enter_context(locks.claimed(final))
        locks.sweep(final)
        with suppress(FileNotFoundError):  # This run may need no TMPDIR.
            locks.sweep(Path(tempfile.gettempdir()))
        yield final


@contextmanager
def scratch_folder(parent: StrPath | None = None) -> Iterator[Path]:
    """A folder for intermediate files, removed however the work ends."""
    place = Path(parent or tempfile.gettempdir()).absolute()
    locks.sweep(place)
    with ExitStack() as stack:
        with naming_failed_write(place):
            folder = stack.enter_context(locks.temporary(place)).path
        try:
            yield folder
        except OSError as fault:
            if fault.errno not in NO_ROOM:
                raise
            if fault.filename:
                raise WriteError.of(fault.filename, fault) from None
            known = next(up for up in folder.parents if not locks.in_scratch(up))
            raise WriteError.of(known, fault, "a working file in this folder") from None


def move_in(files: Sequence[Path], folder: Path, stale: Iterable[Path] = ()) -> None:
    """Move ``files`` into ``folder`` and remove ``stale``; or, on any failure, do nothing.

    The last file's namesake is taken away first, so it never stands beside a mixture. A link among
    the old files is replaced, because its target is likely to be part of another model.
    """
    arrivals = [(file, folder / file.name) for file in files]
    for file, final in arrivals:
        if not file.is_dir():
            _refuse_folder(final)
            _copy_access(final, file)
    old = dict.fromkeys([*(final for _, final in reversed(arrivals)), *stale])
    with scratch_folder(folder) as aside:
        moves = [(path, aside / path.name) for path in old if os.path.lexists(path)] + arrivals
        begun = []
        try:
            for source, target in moves:
                begun.append((source, target))
                with naming_failed_write(folder / target.name):
                    source.rename(target)
        except BaseException:
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    target.rename(source)
            raise


@contextmanager
def staged_folder(path: StrPath, last: str) -> Iterator[Path]:
    """Claim ``path``, and yield an empty folder whose files move there together, on success.

    The file named ``last`` (a model's ini) goes in last.
    """
    with claimed_folder(path) as final, scratch_folder(final) as staging:
        try:
            yield staging
        except WriteError as fault:
            failed = Path(fault.path)
            if failed.parent != staging:
                raise
            raise WriteError(final / failed.name, fault.cause, fault.remedy) from None
        move_in(sorted(staging.iterdir(), key=lambda file: file.name == last), final)


def protect_inputs(outputs: Iterable[StrPath], inputs: Iterable[StrPath]) -> None:
    """Refuse to go on if writing the outputs would replace an input, under any name."""
    existing = [Path(path) for path in inputs if Path(path).is_file()]
    for output in map(Path, outputs):
        for path in existing:
            if output.exists() and output.samefile(path):
                raise UsageError(
                    f"the output {output} would replace the input {path}. Choose another place."
                )


def require_writable(path: StrPath) -> None:
    """Fail now, with the usual message, if ``atomic_file`` would fail after the work."""
    with reserved_file(path):
        pass


def require_distinct(outputs: Iterable[StrPath]) -> None:
    """Refuse to go on if one output would replace another."""
    files = [Path(path).resolve() for path in outputs if not is_stream(path)]
    for path in {path for path in files if files.count(path) > 1}:
        raise UsageError(f"{path} is named for two outputs. Give each a file of its own.")
