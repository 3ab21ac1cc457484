"""The array types that pass between modules and kernels."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
SmallInts: TypeAlias = NDArray[np.int32]
#: 64-bit hashes of words, phrases or phrase pairs.
Keys: TypeAlias = NDArray[np.uint64]
