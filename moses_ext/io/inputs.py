"""Reading files as people have them. Every reader starts here.

Compression is recognised by content, whatever the name. Text comes out with LF line ends, a final
newline and no byte-order mark, and UTF-16 comes out as UTF-8. Other bytes pass through untouched,
so tokens in legacy encodings survive. Only LF ends a line. The path ``-`` is standard input.
"""

from __future__ import annotations

import hashlib
import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np

from moses_ext.errors import InputError
from moses_ext.io.compression import ByteStream, decompressed
from moses_ext.io.encoding import as_utf_8, undecodable
from moses_ext.io.streams import open_output
from moses_ext.progress import Advance, ignore

StrPath: TypeAlias = str | os.PathLike[str]

MAX_LINE_BYTES = 16 << 20
CHUNK_BYTES = 1 << 20


def shown_name(path: StrPath) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def _open_raw(path: StrPath) -> io.FileIO:
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise InputError(path, "it is closed", "Redirect a file or a pipe to it.")
        return io.FileIO(sys.stdin.fileno(), closefd=False)
    try:
        return io.FileIO(path)
    except FileNotFoundError:
        raise InputError(path, "the file does not exist", "Check the path.") from None
    except IsADirectoryError:
        raise InputError(path, "this is a folder", "Name a file in it.") from None
    except OSError as fault:
        raise InputError(
            path, f"the file cannot be read ({fault.strerror})", "Check its path and permissions."
        ) from None


def read_raw(path: StrPath) -> bytes:
    """Read a binary file as it is, even if it starts like a compressed one."""
    with _open_raw(path) as file:
        return file.readall()


@contextmanager
def open_bytes(path: StrPath, advance: Advance = ignore) -> Iterator[ByteStream]:
    """Decompress a file and nothing more. ``advance`` counts bytes as stored: see ``file_size``."""
    with _open_raw(path) as file, decompressed(file, os.fspath(path), advance) as stream:
        yield stream


def read_whole(path: StrPath) -> bytes:
    """Read all of a file's bytes, decompressed but otherwise unchanged."""
    with open_bytes(path) as stream:
        return b"".join(iter(lambda: stream.read(CHUNK_BYTES), b""))


def _pieces(stream: ByteStream, size: int, interactive: bool) -> Iterator[bytes]:
    read = stream.read_available if interactive else stream.read
    piece = read(size)
    # The first piece must show the encoding, so a mere start of a line will not do.
    if interactive and 0 < len(piece) < size and not piece.endswith((b"\n", b"\n\0")):
        piece += read(size)
    while piece:
        yield piece
        piece = read(size)


def read_pieces(
    path: StrPath,
    size: int = CHUNK_BYTES,
    *,
    encoding: str | None = None,
    advance: Advance = ignore,
    interactive: bool = False,
) -> Iterator[bytes]:
    """Yield a file's text in pieces that may end anywhere, with its line ends unchanged."""
    with open_bytes(path, advance) as stream:
        yield from as_utf_8(_pieces(stream, size, interactive), encoding, os.fspath(path))


def count_lines(text: bytes | memoryview) -> int:
    # Several times as fast as ``bytes.count``, which shows when a table streams past.
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _with_lf(text: bytes) -> bytes:
    # A file converted twice ends its lines with CR CR LF.
    while b"\r" in text and b"\r\n" in text:
        text = text.replace(b"\r\n", b"\n")
    return text


def read_chunks(
    path: StrPath,
    size: int = CHUNK_BYTES,
    *,
    encoding: str | None = None,
    advance: Advance = ignore,
    interactive: bool = False,
) -> Iterator[tuple[int, bytes]]:
    """Yield runs of whole lines of about ``size`` bytes, each with its first line's number.

    With an ``encoding``, text that declares none of its own is converted from it to UTF-8.
    ``interactive`` yields each line as soon as it arrives, for answering over a pipe.
    """
    line = 1
    partial = b""
    pieces = read_pieces(path, size, encoding=encoding, advance=advance, interactive=interactive)
    for piece in pieces:
        end = piece.rfind(b"\n") + 1
        if len(partial) + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
            raise InputError(
                path,
                f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB",
                "Check that this is a text file with LF or CRLF line ends.",
                line,
            )
        if not end:
            partial += piece
            continue
        chunk = _with_lf(b"".join((partial, memoryview(piece)[:end])))
        partial = piece[end:]
        yield line, chunk
        line += count_lines(chunk)
    if line == 1 and b"\r" in partial.rstrip(b"\r"):
        raise InputError(path, "the lines end in CR alone", "Convert them to LF or CRLF.", 1)
    if partial:
        yield line, _with_lf(partial + b"\n")


def read_lines(
    path: StrPath, *, advance: Advance = ignore, interactive: bool = False
) -> Iterator[bytes]:
    """Yield every line, blank ones included, as bytes without its newline."""
    for _, chunk in read_chunks(path, advance=advance, interactive=interactive):
        yield from chunk.split(b"\n")[:-1]


def read_text_lines(
    path: StrPath,
    encoding: str | None = None,
    *,
    advance: Advance = ignore,
    interactive: bool = False,
) -> Iterator[str]:
    """Yield every line as ``str``, for readers that must understand the characters."""
    chunks = read_chunks(path, encoding=encoding, advance=advance, interactive=interactive)
    for line, chunk in chunks:
        try:
            text = chunk.decode()
        except UnicodeDecodeError as fault:
            bad_line = line + chunk.count(b"\n", 0, fault.start)
            raise undecodable(os.fspath(path), "UTF-8", bad_line) from None
        yield from text.split("\n")[:-1]


def require_readable(path: StrPath) -> None:
    """Fail now, with the usual message, if reading would fail later. A pipe is left unread."""
    if os.fspath(path) != "-" and not Path(path).is_fifo():
        _open_raw(path).close()


def file_size(path: StrPath) -> int | None:
    """The size as stored, which is a reader's total progress; ``None`` for a pipe."""
    return Path(path).stat().st_size if os.fspath(path) != "-" and Path(path).is_file() else None


def rereadable(path: StrPath, copy: Path) -> Path:
    """A path that can be read many times: the file's own, or ``copy`` filled from a pipe."""
    if file_size(path) is not None:
        return Path(path)
    with _open_raw(path) as source, open_output(copy) as target:
        target.writelines(iter(lambda: source.read(CHUNK_BYTES), b""))
    return copy


def file_version(path: Path) -> tuple[int, ...] | None:
    """Something that differs once the file has been changed or replaced; ``None`` if it is gone."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def unchanged(paths: Iterable[Path]) -> Iterator[None]:
    """Fail if one of these files changes during work that reads them several times."""
    versions = {path: file_version(path) for path in paths}

    def check() -> None:
        for path in (path for path, version in versions.items() if file_version(path) != version):
            cause = "it was changed or replaced while this run was reading it"
            raise InputError(path, cause, "Run again once nothing writes to it.") from None

    try:
        yield
    except Exception:  # The change is the likely cause of whatever went wrong.
        check()
        raise
    check()


def content_digest(path: StrPath) -> str:
    """A fingerprint of a file's bytes, for keying cached results."""
    digest = hashlib.sha256()
    with _open_raw(path) as source:
        for piece in iter(lambda: source.read(CHUNK_BYTES), b""):
            digest.update(piece)
    return digest.hexdigest()
