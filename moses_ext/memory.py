"""Memory that follows a budget: a long array is a mapped file, and is worked on a part at a time.

No result may depend on the budget.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any
from weakref import WeakSet

import numpy as np
from numpy.typing import DTypeLike, NDArray

from moses_ext.arrays import Ints
from moses_ext.errors import WriteError

DEFAULT_BUDGET = 2_000_000_000
#: An array of more than this share of the budget goes to disk.
_ARRAY_SHARE = 1 / 200
#: Of the budget, for each row of a part: room for many temporary arrays, in several threads.
_BYTES_PER_ROW = 2000
#: After so many rows of a long array, the mapped files' pages are left to the system's cache.
_ROWS_RESIDENT = 1 << 22

#: Each caller has its own, and ``Workers`` carries it into the threads that work for that caller.
_budget: ContextVar[tuple[int, Path | None]] = ContextVar("budget", default=(DEFAULT_BUDGET, None))
_maps: WeakSet[mmap.mmap] = WeakSet()
_maps_lock = threading.Lock()


@contextmanager
def budget(size: int | None, folder: Path | None = None) -> Iterator[None]:
    """Keep to about ``size`` bytes meanwhile. What does not fit lies in ``folder``."""
    outer = _budget.set((size or allowance(), folder))
    try:
        yield
    finally:
        _budget.reset(outer)


def allowance(share: float = 1) -> int:
    """So large a share of the present budget, in bytes."""
    return int(_budget.get()[0] * share)


def overflow_folder() -> Path:
    return _budget.get()[1] or Path(tempfile.gettempdir())


@contextmanager
def _naming_full_disk() -> Iterator[Path]:
    try:
        yield overflow_folder()
    except OSError as fault:
        raise WriteError.of(overflow_folder(), fault, "a working file in it") from None


def map_file(file: IO[bytes], access: int = mmap.ACCESS_WRITE) -> mmap.mmap:
    """Map a file, whose pages then count as our memory only while they are worked on."""
    content = mmap.mmap(file.fileno(), 0, access=access)
    with _maps_lock:
        _maps.add(content)
    return content


def _release_pages() -> None:
    """Leave the mapped files' pages to the system's cache. Nothing that was written is lost."""
    with _maps_lock:
        maps = list(_maps)
    for content in maps:
        content.madvise(mmap.MADV_DONTNEED)


def _mapped(file: IO[bytes], dtype: DTypeLike) -> NDArray[Any]:
    """An array over a file without a name, which goes with the array or with the process."""
    with file:
        return np.frombuffer(map_file(file), dtype)


def zeros(length: int, dtype: DTypeLike = np.float64, share: float = _ARRAY_SHARE) -> NDArray[Any]:
    size = length * np.dtype(dtype).itemsize
    if size <= allowance(share):
        return np.zeros(length, dtype)
    with _naming_full_disk() as folder:
        file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # A full disk would otherwise end us with SIGBUS.
            os.posix_fallocate(file.fileno(), 0, size)
        return _mapped(file, dtype)


class Column:
    """An array that grows in place, and moves to disk when it gets long."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._content = bytearray()
        self._file: IO[bytes] | None = None

    def extend(self, values: NDArray[Any]) -> None:
        self._content += np.ascontiguousarray(values, self._dtype).data
        if len(self._content) > allowance(_ARRAY_SHARE):
            self._spill()

    def _spill(self) -> IO[bytes]:
        with _naming_full_disk() as folder:
            self._file = self._file or tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            self._file.write(self._content)
            self._file.flush()
        self._content = bytearray()
        return self._file

    def finish(self) -> NDArray[Any]:
        if self._file:
            return _mapped(self._spill(), self._dtype)
        return np.frombuffer(self._content, self._dtype)


def part_length() -> int:
    return max(16, allowance() // _BYTES_PER_ROW)


def parts(length: int) -> Iterator[slice]:
    """Cut a length into slices that fit the budget. There is at least one, if only an empty one."""
    step = part_length()
    for start in range(0, length or 1, step):
        yield slice(start, stop := min(start + step, length))
        if length > _ROWS_RESIDENT and (stop == length or stop % _ROWS_RESIDENT < step):
            _release_pages()


def computed(function: Callable[..., Any], *columns: NDArray[Any]) -> NDArray[Any]:
    """Compute ``function(*columns)`` a part at a time. It must treat each row by itself."""
    results = (function(*(column[part] for column in columns)) for part in parts(len(columns[0])))
    first = next(results)
    whole = Column(first.dtype)
    whole.extend(first)
    for result in results:
        whole.extend(result)
    return whole.finish()


def total(function: Callable[..., Any], *columns: NDArray[Any]) -> int:
    """Sum ``function(*columns)``, which gives whole numbers or truth values, a part at a time."""
    return sum(
        int(np.sum(function(*(c[part] for c in columns)))) for part in parts(len(columns[0]))
    )


def rows_where(function: Callable[..., NDArray[np.bool_]], *columns: NDArray[Any]) -> Ints:
    rows = Column(np.int64)
    for part in parts(len(columns[0])):
        rows.extend(part.start + np.flatnonzero(function(*(column[part] for column in columns))))
    return rows.finish()


def release_freed_memory() -> None:
    """Give the system what glibc keeps of freed arrays, so that a child process can have it."""
    _release_pages()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
