"""BLEU statistics and the search for weights."""

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask

def count_matches(
    ids: Keys,
    offsets: Ints,
    sentences: Ints,
    reference_ids: Keys,
    reference_offsets: Ints,
    per_sentence: int,
    /,
) -> Ints:
    """[hypotheses, 4]: clipped n-gram matches. A sentence's references lie side by side."""

class Line:
    """A direction through a pool, whose sentence i has the rows from ``offsets[i]``.

    ``slopes`` are what a unit step adds to each hypothesis' score. They are sorted once, here.
    """

    def __init__(self, slopes: Floats, offsets: Ints, /) -> None: ...
    def search(
        self, scores: Floats, statistics: NDArray[np.int32], chosen: Mask, resolution: float, /
    ) -> tuple[float, float, float]:
        """The ends and the BLEU of the best interval of steps that is wider than ``resolution``.

        Only the ``chosen`` sentences count. Of hypotheses that always tie, the first wins; of
        equally good intervals, the one nearest to 0. An end may be infinite.
        """
