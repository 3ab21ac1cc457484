"""The pruning criteria's hot loops. Phrases come as the two arrays of ``Phrases``."""

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask

class CorpusIndex:
    """Finds the sentences that contain a phrase; for a rule's side, each of its runs of words."""

    def __init__(self, ids: Keys, offsets: Ints, /) -> None: ...
    def occurs(self, ids: Keys, offsets: Ints, /) -> Mask: ...

def cooccurrences(
    source_index: CorpusIndex,
    source_ids: Keys,
    source_offsets: Ints,
    target_index: CorpusIndex,
    target_ids: Keys,
    target_offsets: Ints,
    /,
) -> Ints:
    """[pairs, 3]: the sentences with both sides, with the source and with the target."""

def fisher_scores(counts: Ints, log_factorials: Floats, /) -> Floats:
    """-ln p for each row of ``cooccurrences``, given ln k! for k from 0 to the corpus' size."""

class ScoreIndex:
    """A value for each key; the greatest, where a key is repeated."""

    def __init__(self, keys: Keys, values: NDArray[np.float32], /) -> None: ...
    def look_up(self, keys: Keys, /) -> Floats:
        """NaN for an absent key."""

def best_compositions(
    index: ScoreIndex,
    source_ids: Keys,
    source_offsets: Ints,
    target_ids: Keys,
    target_offsets: Ints,
    /,
) -> Floats:
    """The greatest sum of values over the ways to build each pair from smaller pairs, or -inf.

    Without gaps, the parts cover both sides exactly, in any order. With gaps, one rule goes into a
    gap of another, or two stand side by side. A side of more than 63 symbols has no way.
    """

def best_splits(index: ScoreIndex, ids: Keys, offsets: Ints, /) -> Floats:
    """The same for source sides alone, in an index of source keys."""
