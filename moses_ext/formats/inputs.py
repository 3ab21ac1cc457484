"""Reading files as people have them. Every reader starts here.

Compression is recognised by content, whatever the name. Text comes out with LF line ends, a final
newline and no byte-order mark, and UTF-16 comes out as UTF-8. Other bytes pass through untouched,
so tokens in legacy encodings survive. Only LF ends a line. The path ``-`` is standard input.
"""

from __future__ import annotations

import codecs
import hashlib
import io
import lzma
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal, TypeAlias, cast

import numpy as np
from xopen import xopen

from moses_ext.errors import InputError, UsageError
from moses_ext.progress import Advance, ignore

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

StrPath: TypeAlias = str | os.PathLike[str]
_Compression: TypeAlias = Literal["gz", "bz2", "xz", "zst"]

MAX_LINE_BYTES = 16 << 20
CHUNK_BYTES = 1 << 20

_SIGNATURES: dict[_Compression, tuple[bytes, ...]] = {
    "gz": (b"\x1f\x8b",),
    # "BZh" alone could start a sentence, so the level and the first block's mark count too.
    "bz2": tuple(b"BZh%d%s" % (n, mark) for n in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P")),
    "xz": (b"\xfd7zXZ\x00",),
    "zst": (b"\x28\xb5\x2f\xfd",),
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class _Source(io.RawIOBase):
    """A file or pipe whose first bytes can be seen before they are read."""

    def __init__(self, file: io.RawIOBase, advance: Advance) -> None:
        self._file = file
        self._advance = advance
        self.head = file.read(10) or b""
        while self._could_start_signature() and (more := file.read(1)):
            self.head += more

    def _could_start_signature(self) -> bool:
        # Waiting for a fixed number of bytes would stall a dialogue over a pipe.
        return bool(self.head) and any(
            signature.startswith(self.head) and signature != self.head
            for signatures in _SIGNATURES.values()
            for signature in signatures
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: WriteableBuffer) -> int:
        view = memoryview(buffer)
        if self.head:
            size = min(len(view), len(self.head))
            view[:size], self.head = self.head[:size], self.head[size:]
        else:
            size = self._file.readinto(view) or 0
        self._advance(size)
        return size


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


class ByteStream:
    """The decompressed bytes of a file."""

    def __init__(self, path: StrPath, stream: BinaryIO, compression: str | None) -> None:
        self._path = path
        self._stream = cast(io.BufferedReader, stream)
        self._compression = compression

    def read(self, size: int = -1) -> bytes:
        with self._naming_damage():
            return self._stream.read(size)

    def read_available(self, size: int) -> bytes:
        """Like ``read``, but return what a pipe holds now without waiting for more."""
        with self._naming_damage():
            return self._stream.read1(size)

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except Exception as fault:
            known = isinstance(fault, OSError | EOFError | zlib.error | lzma.LZMAError)
            # isal and zstd define exceptions of their own, and either may be absent.
            if not (known or type(fault).__name__ in {"IsalError", "ZstdError", "error"}):
                raise
            what = f"{self._compression} data" if self._compression else "file"
            raise InputError(
                self._path, f"the {what} is truncated or damaged ({fault})", "Copy it again."
            ) from None


def read_raw(path: StrPath) -> bytes:
    """A binary file's bytes, which are not to be taken for a compression's signature."""
    with _open_raw(path) as file:
        return file.readall()


@contextmanager
def open_bytes(path: StrPath, advance: Advance = ignore) -> Iterator[ByteStream]:
    """Decompress a file and nothing more. ``advance`` counts bytes as stored: see ``file_size``."""
    with ExitStack() as stack:
        source = _Source(stack.enter_context(_open_raw(path)), advance)
        kinds = (kind for kind, marks in _SIGNATURES.items() if source.head.startswith(marks))
        compression = next(kinds, None)
        stream = cast(BinaryIO, io.BufferedReader(source))
        if compression:
            stream = stack.enter_context(xopen(stream, "rb", threads=0, format=compression))
        yield ByteStream(path, stream, compression)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero halves of its spaces, digits and line ends. A stray zero
    # in other text lies beside few of the spaces.
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if not (even or odd):
        return None
    few = (head.count(b" ") + head.count(b"\n")) / 8
    if odd > 4 * even and head.count(b"\n\0") + head.count(b" \0") > few:
        return "utf-16-le"
    if even > 4 * odd and head.count(b"\0\n") + head.count(b"\0 ") > few:
        return "utf-16-be"
    return None


def _transcoder(encoding: str | None) -> codecs.IncrementalDecoder | None:
    try:
        if encoding is None or codecs.lookup(encoding).name == "utf-8":
            return None
        "".encode(encoding)  # Refuses codecs that are not for text, such as base64.
    except LookupError:
        raise UsageError(
            f"{encoding!r} is not an encoding. Give --encoding a name such as latin-1 or gb18030."
        ) from None
    return codecs.getincrementaldecoder(encoding)()


def _undecodable(path: StrPath, encoding: str, line: int) -> InputError:
    return InputError(
        path,
        f"the text is not valid {encoding}",
        "Name its encoding with --encoding (latin-1, gb18030, ...), or convert it to UTF-8.",
        line,
    )


def read_pieces(
    path: StrPath, size: int, encoding: str | None, advance: Advance, interactive: bool
) -> Iterator[bytes]:
    """Like ``read_chunks``, for formats without lines: pieces end anywhere, and CRs stay."""
    with open_bytes(path, advance) as stream:
        read = stream.read_available if interactive else stream.read
        piece = read(size)
        if interactive and len(piece) < size and not piece.endswith((b"\n", b"\n\0")):
            piece += read(size)
        encoding = _marked_encoding(piece) or encoding
        decoder = _transcoder(encoding)
        if decoder is None:
            yield piece.removeprefix(codecs.BOM_UTF8)
            yield from iter(lambda: read(size), b"")
            return
        line = 1
        while True:
            try:
                text = decoder.decode(piece, final=not piece).encode()
            except UnicodeError as fault:
                if isinstance(fault, UnicodeDecodeError):
                    before = fault.object[: fault.start].decode(fault.encoding, "replace")
                    line += before.count("\n")
                raise _undecodable(path, str(encoding), line) from None
            line += text.count(b"\n")
            yield text
            if not piece:
                return
            piece = read(size)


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
    for piece in read_pieces(path, size, encoding, advance, interactive):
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
    """Like ``read_lines``, for readers that must understand the characters."""
    chunks = read_chunks(path, encoding=encoding, advance=advance, interactive=interactive)
    for line, chunk in chunks:
        try:
            text = chunk.decode()
        except UnicodeDecodeError as fault:
            raise _undecodable(path, "UTF-8", line + chunk.count(b"\n", 0, fault.start)) from None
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
    with _open_raw(path) as source, copy.open("wb") as target:
        target.writelines(iter(lambda: source.read(CHUNK_BYTES), b""))
    return copy


def content_digest(path: StrPath) -> str:
    """A fingerprint of a file's bytes, for keying cached results."""
    digest = hashlib.sha256()
    with _open_raw(path) as source:
        for piece in iter(lambda: source.read(CHUNK_BYTES), b""):
            digest.update(piece)
    return digest.hexdigest()
