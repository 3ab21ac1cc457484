"""Rules in the other notation. One that has none raises ``ValueError(row, cause, token)``.

The caller has checked that each rule's gaps pair up.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats

def to_cdec(
    text: bytes, fields: NDArray[np.uint32], names: Sequence[str], values: Floats, /
) -> bytes:
    """Moses' rules with the features ``values``, [rows, names]. A NaN is left out."""

def to_moses(text: bytes, fields: NDArray[np.uint32], scores: Floats, counts: Floats, /) -> bytes:
    """cdec's rules with ``scores`` and c(f,e). The first of ``fields`` is the left-hand side."""
