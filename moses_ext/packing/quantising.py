"""Rounding logarithms to a few levels."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, SmallInts


def quantise(values: NDArray[Any], step: float) -> tuple[Floats, SmallInts]:
    """The levels, commonest first, and each value's level.

    A level is the mean of its values, so a feature with a few distinct ones keeps them. One that
    hardly varies may have a large weight, and gets a finer step.
    """
    if not len(values):
        return np.zeros(0), np.zeros(0, np.int32)
    step = max(min(step, float(values.std()) / 2), float(np.ptp(values)) / 2**16) or 1
    buckets = np.rint((values - values.max()) / -step).astype(np.int32)
    counts = np.bincount(buckets)
    used = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    codes = np.zeros(len(counts), np.int32)
    codes[used] = np.arange(len(used))
    return np.bincount(buckets, values)[used] / counts[used], codes[buckets]
