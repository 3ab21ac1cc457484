"""Kneser-Ney discounts (Chen and Goodman 1998), and the scores that they give a table's counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Ints

#: For counts of 1, 2 and more; those of ``lmplz --discount_fallback``.
FALLBACK_DISCOUNTS = [0.5, 1, 1.5]
#: As in Moses, a pair keeps at least a tenth of one occurrence.
_LARGEST_DISCOUNTS = 0.9, 1.9, 2.9
#: Each is the largest count in a bin. Commoner pairs need none, as every pair has a phrase penalty.
COUNT_BINS = 1, 2, 4


def estimate_discounts(seen: Ints) -> list[float] | None:
    """From how many things were seen 1, 2, 3 and 4 times. ``None`` if those are too few to tell."""
    if not seen[:3].all():
        return None
    times = np.arange(1, 4)
    discounts = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:3]
    return list(map(float, discounts)) if (discounts > 0).all() else None


class Smoothing(NamedTuple):
    """Both phrase probabilities are discounted, and each bin adds a score: e if a pair is in it."""

    discounts: list[float]
    #: How many distinct pairs the table has.
    pairs: int
    bins: tuple[int, ...] = COUNT_BINS

    @classmethod
    def of(cls, by_count: Ints) -> Smoothing:
        """``by_count`` has the number of pairs with each count, from 0 to 5 or more."""
        discounts = estimate_discounts(by_count[1:5]) or FALLBACK_DISCOUNTS
        return cls(list(map(min, discounts, _LARGEST_DISCOUNTS)), int(by_count.sum()))
