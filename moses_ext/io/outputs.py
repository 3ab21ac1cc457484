"""Writing files that appear whole or not at all, and never over an input."""

from __future__ import annotations

import io
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, get_args

from xopen import xopen

from moses_ext.errors import InputError, UsageError
from moses_ext.io.compression import Compression
from moses_ext.io.inputs import StrPath

_COMPRESSIONS: dict[str, Compression] = {f".{name}": name for name in get_args(Compression)}


@contextmanager
def _naming_failed_write(path: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as fault:
        raise InputError(
            path,
            f"it cannot be written ({fault.strerror or fault})",
            "Check the folder's permissions and free space, then run again.",
        ) from None


def is_stream(path: StrPath) -> bool:
    """A pipe, a device or a name such as /dev/stderr: to be written to, never replaced."""
    place = Path(path)
    is_descriptor = place.exists() and str(place.parent) in {"/dev", "/dev/fd", "/proc/self/fd"}
    return place.is_fifo() or place.is_char_device() or is_descriptor


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise InputError(path, "this is a folder", "Name a file to write.")


@contextmanager
def _replacing(final: Path) -> Iterator[BinaryIO]:
    partial = final.with_name(f".{final.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_file(path: StrPath, *, compress: bool = True) -> Iterator[BinaryIO]:
    """Write under a temporary name, and rename on success. A stream is written as it comes.

    The data is compressed as the suffix says, reproducibly, unless ``compress`` is false.
    """
    final = Path(path)
    _refuse_folder(final)
    compression = _COMPRESSIONS.get(final.suffix) if compress else None
    with (
        _naming_failed_write(final),
        final.open("ab") if is_stream(final) else _replacing(final) as file,
    ):
        if compression:
            with xopen(file, "wb", threads=0, format=compression) as stream:
                yield stream
        else:
            yield file


def gzip_member(data: bytes) -> bytes:
    """Compress one piece of a file. Pieces made on any thread join into one valid gzip file."""
    buffer = io.BytesIO()
    with xopen(buffer, "wb", threads=0, format="gz") as stream:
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
    with _naming_failed_write(path):
        Path(path).mkdir(parents=True, exist_ok=True)
    return Path(path).absolute()


@contextmanager
def output_folder(path: StrPath) -> Iterator[Path]:
    """Like ``make_folder``, but if the work fails, the folders made for it go again if empty."""
    final = Path(path).absolute()
    with _naming_failed_write(path):
        new = [folder for folder in (final, *final.parents) if not folder.exists()]
    try:
        yield make_folder(path)
    except BaseException:
        for folder in new:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def scratch_folder(parent: StrPath | None = None) -> Iterator[Path]:
    """A folder for intermediate files, removed however the work ends."""
    with _naming_failed_write(parent or tempfile.gettempdir()):
        folder = Path(tempfile.mkdtemp(prefix=".moses-ext-", dir=parent)).absolute()
    try:
        yield folder
    finally:
        try:
            shutil.rmtree(folder, ignore_errors=True)
        finally:  # Ctrl-C may strike during the first try, or a task left behind may add a file.
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged_folder(path: StrPath, last: str) -> Iterator[Path]:
    """Yield an empty folder whose files move into ``path`` together, on success.

    The file named ``last`` (a model's ini) is taken away first and put in place last, so it never
    stands beside a mixture of old and new files.
    """
    with output_folder(path) as final, scratch_folder(final) as staging:
        yield staging
        with _naming_failed_write(final):
            (final / last).unlink(missing_ok=True)
            for file in sorted(staging.iterdir(), key=lambda file: file.name == last):
                if file.is_dir():
                    shutil.rmtree(final / file.name, ignore_errors=True)
                file.replace(final / file.name)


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
    _refuse_folder(Path(path))
    if not is_stream(path):
        with _naming_failed_write(path):
            tempfile.TemporaryFile(dir=Path(path).parent).close()


def require_distinct(outputs: Iterable[StrPath]) -> None:
    """Refuse to go on if one output would replace another."""
    files = [Path(path).resolve() for path in outputs if not is_stream(path)]
    for path in {path for path in files if files.count(path) > 1}:
        raise UsageError(f"{path} is named for two outputs. Give each a file of its own.")
