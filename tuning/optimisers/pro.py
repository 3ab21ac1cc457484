"""Pairwise ranking optimisation (Hopkins and May 2011).

Logistic regression learns to tell the better of two translations of a sentence from the worse.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.space import WeightSpace

#: Of this many random pairs of a sentence's hypotheses, those that differ most are kept,
_DRAWN, _KEPT = 5000, 50
#: if their scores differ by this much.
_LEAST_GAP = 5
_SENTENCES_AT_ONCE = 16
_MOST_ITERATIONS = 100


def sample_pairs(scores: Floats, offsets: Ints, random: np.random.Generator) -> Ints:
    """Draw pairs of hypotheses, as [2, pairs]: the row of the better, and of the worse."""
    pairs, scores = [], scores.astype(np.float32)
    for first in range(0, len(offsets) - 1, _SENTENCES_AT_ONCE):
        bounds = offsets[first : first + _SENTENCES_AT_ONCE + 1, None]
        # Fractions of 16 bits would favour some rows of a long list.
        fractions = random.integers(2**32, size=(2, len(bounds) - 1, _DRAWN), dtype=np.uint32)
        rows = bounds[:-1] + (fractions * np.diff(bounds, axis=0) >> 32)
        gaps = np.abs(scores.take(rows[0]) - scores.take(rows[1]))
        # Ties go to the first drawn, since argpartition breaks them differently on each processor.
        least = np.maximum(np.partition(gaps, -_KEPT)[:, [-_KEPT]], _LEAST_GAP)
        sentences, draws = np.nonzero(gaps >= least)
        order = np.lexsort((-gaps[sentences, draws], sentences))
        kept = order[np.arange(len(order)) - np.searchsorted(sentences, sentences) < _KEPT]
        pairs.append(rows[:, sentences[kept], draws[kept]])
    found = np.hstack(pairs)
    return np.where(scores[found[0]] > scores[found[1]], found, found[::-1])


class Pro:
    """The PRO ``Optimiser``.

    It has the prior of mert-moses.pl's classifier, and ignores its start.
    """

    def __init__(self, problem: Problem) -> None:
        pool = problem.pool
        scores = problem.metric.sentence_scores(pool.statistics, problem.settings.smooth_brevity)
        better, worse = sample_pairs(scores, pool.offsets, problem.random)
        self._sentences = pool.sentences[better]
        self._dense = pool.features.take(better, axis=1) - pool.features.take(worse, axis=1)
        self._sparse = csr_array((len(better), 0))
        if pool.sparse.names:
            matrix = pool.sparse.matrix()
            self._sparse = (matrix[better] - matrix[worse]).astype(float)

    def optimise(
        self, space: WeightSpace, start: Floats, chosen: Mask, random: np.random.Generator
    ) -> Floats:
        pairs = chosen[self._sentences]
        dense, sparse = self._dense.compress(pairs, axis=1), self._sparse[pairs]
        if not (dense.any() or sparse.nnz):
            return start
        held = space.confine(np.zeros(len(start)))
        parts = slice(len(dense)), slice(len(dense), len(dense) + sparse.shape[1])
        # In these units the loss curves alike along every axis, so L-BFGS needs few steps.
        curvatures = np.zeros(len(start))
        curvatures[parts[0]], curvatures[parts[1]] = (dense**2).sum(1), (sparse * sparse).sum(0)
        units = space.free / np.sqrt(1 + curvatures / 2)

        def loss(point: Floats) -> tuple[float, Floats]:
            weights = held + units * point
            # einsum, since the rounding of BLAS depends on the number of cores.
            margins = np.einsum("i,ij", weights[parts[0]], dense) + sparse @ weights[parts[1]]
            odds = np.exp(-np.abs(margins))
            wrong = np.where(margins > 0, odds, 1) / (1 + odds)
            # Each pair counts twice, once in each order.
            gradient = weights.copy()
            gradient[parts[0]] -= 2 * np.einsum("ij,j", dense, wrong)
            gradient[parts[1]] -= 2 * (sparse.T @ wrong)
            total = 2 * (np.log1p(odds) - np.minimum(margins, 0)).sum() + (weights**2).sum() / 2
            return total, units * gradient

        options = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-7}
        found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
        return np.asarray(held + units * found.x)
