"""Compressing and decompressing. An input's compression is known by its content, not its name."""

from __future__ import annotations

import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, BinaryIO, Literal, TypeAlias, cast

from moses_ext.errors import InputError
from moses_ext.progress import Advance

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

Compression: TypeAlias = Literal["gz", "bz2", "xz", "zst"]

#: With zlib-ng, the first gives the size of plain ``gzip`` at nearly three times its speed. The
#: second is four times as fast again, but its files are a third larger.
_GZIP_LEVEL, _QUICK_GZIP_LEVEL = 5, 1
_SIGNATURES: dict[Compression, tuple[bytes, ...]] = {
    "gz": (b"\x1f\x8b",),
    # "BZh" alone could start a sentence, so the level and the first block's mark count too.
    "bz2": tuple(b"BZh%d%s" % (n, mark) for n in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P")),
    "xz": (b"\xfd7zXZ\x00",),
    "zst": (b"\x28\xb5\x2f\xfd",),
}


def _codec(
    file: BinaryIO, mode: Literal["rb", "wb"], compression: Compression, level: int | None = None
) -> BinaryIO:
    from xopen import xopen  # It imports every codec, which a short run on plain text would feel.

    return xopen(file, mode, level, threads=0, format=compression)


def compressing(file: BinaryIO, compression: Compression, *, quick: bool = False) -> BinaryIO:
    """A stream that compresses into ``file``. ``quick`` suits files that nobody keeps for long."""
    level = _QUICK_GZIP_LEVEL if quick else _GZIP_LEVEL
    return _codec(file, "wb", compression, level if compression == "gz" else None)


class _Peekable(io.RawIOBase):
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


class ByteStream:
    """The decompressed bytes of a file."""

    def __init__(self, path: str, stream: BinaryIO, compression: str | None) -> None:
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


@contextmanager
def decompressed(file: io.RawIOBase, path: str, advance: Advance) -> Iterator[ByteStream]:
    """Open the decompressed bytes of a file.

    ``path`` names it in messages, and ``advance`` counts its bytes as stored.
    """
    source = _Peekable(file, advance)
    kinds = (kind for kind, marks in _SIGNATURES.items() if source.head.startswith(marks))
    compression = next(kinds, None)
    stream = cast(BinaryIO, io.BufferedReader(source))
    with ExitStack() as stack:
        if compression:
            stream = stack.enter_context(_codec(stream, "rb", compression))
        yield ByteStream(path, stream, compression)
