"""The array types that pass between modules and kernels."""

from __future__ import annotations

import ctypes
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
SmallInts: TypeAlias = NDArray[np.int32]
#: 64-bit hashes of words, phrases or phrase pairs.
Keys: TypeAlias = NDArray[np.uint64]


class Column:
    """An array that grows in place.

    Joining thousands of small parts at the end would need twice the memory, and the allocator does
    not give small parts back to the system.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._content = bytearray()

    def extend(self, values: NDArray[Any]) -> None:
        self._content += np.ascontiguousarray(values, self._dtype).data

    def finish(self) -> NDArray[Any]:
        return np.frombuffer(self._content, self._dtype)


def release_freed_memory() -> None:
    """Give the system what glibc keeps of freed arrays, so that a child process can have it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
