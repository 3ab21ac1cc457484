"""The pruning criteria's hot loops. Phrases come as the two arrays of ``Phrases``."""

from typing import overload

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask

class CorpusIndex:
    """Finds the sentences that contain a phrase; for a rule's side, each of its runs of words."""

    @overload
    def __init__(self, ids: Keys, offsets: Ints, /) -> None: ...
    @overload
    def __init__(self, ids: Keys, offsets: Ints, wanted_ids: Keys, wanted_offsets: Ints, /) -> None:
        """Much faster to build, but right only about the wanted phrases."""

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

    def __init__(self, signatures: Keys, present: Keys, slots: NDArray[np.uint32], /) -> None:
        """Lives in these zeros: two filters, and three numbers for each of more slots than keys.

        Unless ``signatures`` is empty, every key must be signed too.
        """

    def add(self, keys: Keys, values: NDArray[np.float32], number: int, count: int, /) -> None:
        """Only the keys in one of ``count`` equal ranges, which fill that range of each array."""

    def sign(self, keys: Keys, source_keys: Keys, number: int, count: int, /) -> None:
        """Note the sides that each side is paired with. Here the ranges are of the sides' keys."""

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
