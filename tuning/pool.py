"""The hypotheses of all rounds so far, reduced to what the optimisers need."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from moses_ext._kernels.mert import Hypotheses
from moses_ext._kernels.tables import pair_keys
from moses_ext.arrays import Floats, Ints, Keys, Mask, SmallInts
from moses_ext.lazy import lazy
from moses_ext.model.nbest import NBestList
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import interruptible
from moses_ext.tuning.sparse import NO_SPARSE, SparseFeatures


def _row_keys(columns: Iterable[ArrayLike]) -> Keys:
    # Adding 0 turns -0 into 0, which has other bits. The first column has to be mixed with itself,
    # since a small whole number has only high bits.
    first, *others = columns
    bits = (np.add(column, 0.0).view(np.uint64) for column in (first, first, *others))
    return reduce(pair_keys, bits)


@dataclass(frozen=True, eq=False)
class Pool:
    """Hypotheses in order of sentence. Every sentence has at least one.

    A vector of weights has the dense ones, then those of ``sparse.names``, then any others.
    """

    sentences: Ints
    #: [weights, hypotheses], so that the slopes along an axis lie side by side.
    features: Floats
    #: [hypotheses, the metric's statistics]
    statistics: SmallInts
    sparse: SparseFeatures = NO_SPARSE

    @classmethod
    def of(cls, nbest: NBestList, statistics: Ints) -> Pool:
        dense, sparse = np.ascontiguousarray(nbest.features.T), SparseFeatures.of(nbest.sparse)
        return cls(nbest.sentences, dense, statistics.astype(np.int32), sparse)

    @classmethod
    @interruptible
    def merge(cls, pools: Sequence[Pool]) -> Pool:
        """Join pools. Of hypotheses with equal features and statistics, only the earliest stays."""
        _, rows = np.unique(np.concatenate([pool._keys for pool in pools]), return_index=True)
        sentences = np.concatenate([pool.sentences for pool in pools])
        rows = rows[np.lexsort((rows, sentences[rows]))]
        sparse = SparseFeatures.stack([pool.sparse for pool in pools], [*map(len, pools)], rows)
        features = np.empty((len(pools[0].features), len(rows)))
        for column, merged in enumerate(features):  # One at a time, to spare a copy of them all.
            merged[:] = np.concatenate([pool.features[column] for pool in pools])[rows]
        statistics = np.vstack([pool.statistics for pool in pools]).take(rows, axis=0)
        return cls(sentences[rows], features, statistics, sparse)

    def __len__(self) -> int:
        return len(self.sentences)

    @property
    def _keys(self) -> Keys:
        # A score under weights that are hashes of the names stands for all sparse features.
        hashes = Phrases.of([*map(os.fsencode, self.sparse.names)]).keys() >> np.uint64(40)
        mixed = self.scores(np.concatenate([np.zeros(len(self.features)), hashes]))
        return _row_keys([self.sentences, *self.features, *self.statistics.T, mixed])

    @lazy
    def twins(self) -> Ints:
        """For each hypothesis, the first row of its sentence that has the same statistics."""
        keys = _row_keys([self.sentences, *self.statistics.T])
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
        return first[kinds]

    @lazy
    def offsets(self) -> Ints:
        """Where each sentence's rows start, and where the last one's end."""
        return np.searchsorted(self.sentences, np.arange(self.sentence_count + 1))

    @lazy
    def kernel(self) -> Hypotheses:
        sparse = self.sparse
        return Hypotheses(self.offsets, self.features, sparse.starts, sparse.columns, sparse.values)

    @property
    def sentence_count(self) -> int:
        return int(self.sentences[-1]) + 1

    def scores(self, weights: Floats) -> Floats:
        return self.kernel.scores(weights)

    def best_rows(self, weights: Floats, chosen: Mask | None = None) -> Ints:
        """The best hypothesis of each of the ``chosen`` sentences, by default all."""
        numbers = np.arange(self.sentence_count) if chosen is None else np.flatnonzero(chosen)
        return self.kernel.best(weights, numbers)

    def best_statistics(self, weights: Floats, chosen: Mask | None = None) -> Ints:
        return self.statistics[self.best_rows(weights, chosen)].astype(np.int64)
