"""The hypotheses of all rounds so far, reduced to what the optimiser needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels.tables import phrase_keys
from moses_ext.arrays import Floats, Ints, Keys, Mask
from moses_ext.lazy import lazy
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.nbest import NBestList
from moses_ext.parallel import interruptible


@dataclass(frozen=True, eq=False)
class Pool:
    """Hypotheses in order of sentence. Every sentence has at least one."""

    sentences: Ints
    #: [weights, hypotheses], so that the slopes along an axis lie side by side.
    features: Floats
    #: [hypotheses, BLEU statistics]
    statistics: NDArray[np.int32]

    @classmethod
    def of(cls, nbest: NBestList, references: References) -> Pool:
        statistics = references.statistics(nbest.texts, nbest.sentences).astype(np.int32)
        return cls(nbest.sentences, np.ascontiguousarray(nbest.features.T), statistics)

    @classmethod
    @interruptible
    def merge(cls, pools: Sequence[Pool]) -> Pool:
        """Of hypotheses with equal features and statistics, only the earliest stays."""
        _, rows = np.unique(np.concatenate([pool._keys for pool in pools]), return_index=True)
        sentences = np.concatenate([pool.sentences for pool in pools])
        rows = rows[np.lexsort((rows, sentences[rows]))]
        features = np.hstack([pool.features for pool in pools]).take(rows, axis=1)
        return cls(sentences[rows], features, np.vstack([pool.statistics for pool in pools])[rows])

    def __len__(self) -> int:
        return len(self.sentences)

    @lazy
    def _keys(self) -> Keys:
        # Adding 0 turns -0 into 0, which has other bits.
        rows = np.column_stack([self.sentences, self.features.T, self.statistics]) + 0.0
        offsets = np.arange(len(self) + 1, dtype=np.int64) * rows.shape[1]
        return phrase_keys(rows.ravel().view(np.uint64), offsets)

    @lazy
    def offsets(self) -> Ints:
        """Where each sentence's rows start, and where the last one's end."""
        return np.searchsorted(self.sentences, np.arange(self.sentence_count + 1))

    @property
    def sentence_count(self) -> int:
        return int(self.sentences[-1]) + 1

    def scores(self, weights: Floats) -> Floats:
        # Not a matrix product: BLAS may round equal rows differently, and so break their tie.
        scores = np.zeros(len(self))
        for column in np.flatnonzero(weights):
            scores += weights[column] * self.features[column]
        return scores

    def best_statistics(self, weights: Floats) -> Ints:
        """The statistics of each sentence's best hypothesis; of equals, the first."""
        scores, starts = self.scores(weights), self.offsets[:-1]
        tops = np.repeat(np.maximum.reduceat(scores, starts), np.diff(self.offsets))
        leaders = np.flatnonzero(scores == tops)
        return self.statistics[leaders[np.searchsorted(leaders, starts)]].astype(np.int64)

    def bleu(self, weights: Floats, chosen: Mask | None = None) -> float:
        """The BLEU that the weights give on the ``chosen`` sentences, by default all."""
        statistics = self.best_statistics(weights)
        return corpus_bleu(statistics if chosen is None else statistics[chosen]).score
