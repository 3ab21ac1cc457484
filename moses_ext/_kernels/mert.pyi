"""The statistics of metrics, and the search for weights."""

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask, SmallInts

def count_matches(
    ids: Keys,
    offsets: Ints,
    sentences: Ints,
    reference_ids: Keys,
    reference_offsets: Ints,
    per_sentence: int,
    orders: int,
    /,
) -> Ints:
    """[hypotheses, orders]: clipped n-gram matches. A sentence's references lie side by side."""

def count_edits(
    ids: Keys, offsets: Ints, sentences: Ints, reference_ids: Keys, reference_offsets: Ints, /
) -> Ints:
    """TER's edits and shifts for each hypothesis, against its sentence's one reference."""

def count_plain_edits(
    ids: Keys, offsets: Ints, sentences: Ints, reference_ids: Keys, reference_offsets: Ints, /
) -> Ints:
    """The same without shifts: the Levenshtein distance."""

class Formula:
    """A weighted sum of BLEU, chrF, 100 - TER and 100 - WER.

    A row has the statistics of the metrics whose weights are not 0, in that order.
    """

    def __init__(self, bleu: float, chrf: float, ter: float, wer: float, /) -> None: ...
    def scores(self, sums: Floats, /) -> Floats: ...

class Hypotheses:
    """A pool's features. Sentence i has the rows from ``offsets[i]``.

    ``dense`` is [features, hypotheses]. The rest is a CSR matrix, whose weights follow the dense.
    """

    def __init__(
        self,
        offsets: Ints,
        dense: Floats,
        starts: Ints,
        columns: SmallInts,
        values: NDArray[np.float32],
        /,
    ) -> None: ...
    def scores(self, weights: Floats, /) -> Floats:
        """Unlike a matrix product, this rounds equal rows alike, and so keeps their tie."""

    def best(self, weights: Floats, sentences: Ints, /) -> Ints:
        """The row of each sentence's best hypothesis; of equals, the first."""

class Mira:
    """The state of one run of batch MIRA, for one thread.

    ``twins`` gives the first row with a hypothesis' sentence and statistics. A gain is the score
    of the background with a hypothesis added, from 0 to 1, times the words that they stand for
    (``lengths``, for each sentence). Only ``free`` weights move, and no step is over ``cap``.
    """

    def __init__(
        self,
        hypotheses: Hypotheses,
        statistics: SmallInts,
        twins: Ints,
        formula: Formula,
        lengths: Floats,
        start: Floats,
        free: Mask,
        cap: float,
        decay: float,
        model_background: bool,
        safe_hope: bool,
        /,
    ) -> None: ...
    def epoch(self, sentences: Ints, /) -> Floats:
        """Learn from these in turn. Returns the average of the start and all updates so far."""

class Line:
    """A direction through a pool, whose sentence i has the rows from ``offsets[i]``.

    ``slopes`` are what a unit step adds to each hypothesis' score. They are sorted once, here.
    """

    def __init__(self, slopes: Floats, offsets: Ints, /) -> None: ...
    def search(
        self,
        scores: Floats,
        statistics: SmallInts,
        formula: Formula,
        chosen: Mask,
        resolution: float,
        /,
    ) -> tuple[float, float, float]:
        """The ends and the score of the best interval of steps that is wider than ``resolution``.

        Only the ``chosen`` sentences count. Of hypotheses that always tie, the first wins; of
        equally good intervals, the one nearest to 0. An end may be infinite.
        """
