"""Open files whose failed writes name them. Every program loads this, so it imports little."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

from moses_ext.errors import WriteError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrPath


@contextmanager
def naming_failed_write(path: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as fault:
        raise WriteError.of(path, fault) from None


class _NamedFile(io.FileIO):
    """A file whose faults name it. A handler further out could not tell which one was full."""

    def __init__(self, file: StrPath | int, mode: str, shown: StrPath) -> None:
        self._shown = shown
        super().__init__(file, mode, closefd=not isinstance(file, int))

    def write(self, data: ReadableBuffer) -> int:
        with naming_failed_write(self._shown):
            return super().write(data)

    def close(self) -> None:
        with naming_failed_write(self._shown):
            super().close()


def open_output(path: StrPath, mode: str = "wb", descriptor: int | None = None) -> BinaryIO:
    """Open a file to write. Given a ``descriptor``, which stays open, ``path`` only names it."""
    with naming_failed_write(path):
        file = os.fspath(path) if descriptor is None else descriptor
        return io.BufferedWriter(_NamedFile(file, mode, path))
