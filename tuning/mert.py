"""Minimum error rate training (Och 2003): climbing BLEU on a pool by exact line searches."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from moses_ext._kernels.mert import Line
from moses_ext.arrays import Floats, Mask
from moses_ext.parallel import interruptible
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.space import WeightSpace

#: As shares of Σ|w|. Narrower peaks come from the rounding of features, and do not last.
_RESOLUTION = 1e-4
#: How far to go into an interval that has no other end.
_MARGIN = 0.1
#: A climb ends when a pass over all directions gains less BLEU than this.
_TOLERANCE = 0.01
#: Less variation than this is rounding, not something to tune.
_NEGLIGIBLE = 1e-6


class Optimum(NamedTuple):
    weights: Floats
    bleu: float


class Direction:
    """A direction in weight space, ready for any number of line searches on one pool."""

    def __init__(self, pool: Pool, vector: Floats) -> None:
        self.vector = vector
        self.slopes = pool.scores(vector)
        self.line = Line(self.slopes, pool.offsets)


def axes(space: WeightSpace) -> list[Floats]:
    return list(np.eye(len(space.free))[space.free])


@interruptible
def principal_axes(space: WeightSpace, pool: Pool) -> list[Floats]:
    """Directions along which the scores of a sentence's hypotheses vary independently.

    Features are correlated (a longer hypothesis has a lower language model score), so BLEU has
    ridges that run across the axes. A climb along the axes alone stalls on them.
    """
    sizes = np.diff(pool.offsets)
    means = np.add.reduceat(pool.features, pool.offsets[:-1], axis=1) / sizes
    centred = pool.features - np.repeat(means, sizes, axis=1)
    covariance = np.einsum("ij,kj->ik", centred, centred) / len(pool)
    spreads = np.sqrt(covariance.diagonal())
    varied = space.free & (spreads > _NEGLIGIBLE)
    correlation = covariance[varied][:, varied] / np.outer(spreads[varied], spreads[varied])
    variances, components = np.linalg.eigh(correlation)
    vectors = np.zeros((len(variances), len(varied)))
    vectors[:, varied] = components.T / spreads[varied]
    return _unit(vectors[variances > _NEGLIGIBLE])


def random_directions(space: WeightSpace, count: int, random: np.random.Generator) -> list[Floats]:
    return _unit(random.normal(size=(count, len(space.free))) * space.free)


def _unit(vectors: Floats) -> list[Floats]:
    return list(vectors / np.abs(vectors).sum(axis=1, keepdims=True))


def climb(
    pool: Pool,
    space: WeightSpace,
    directions: Sequence[Direction],
    start: Floats,
    random: np.random.Generator,
    chosen: Mask | None = None,
) -> Optimum:
    """Climb from ``start`` to a local optimum for the ``chosen`` sentences, by default all.

    Moses searches every direction and takes only the best step. Taking every step that helps, in
    random order, climbs as high with half the searches.
    """
    chosen = np.ones(pool.sentence_count, bool) if chosen is None else chosen
    weights, scores = start.copy(), pool.scores(start)
    bleu, before = 0.0, -math.inf
    while bleu - before >= _TOLERANCE:
        before = bleu
        for direction in (directions[i] for i in random.permutation(len(directions))):
            size = np.abs(weights).sum() or 1.0
            low, high, found = direction.line.search(
                scores, pool.statistics, chosen, _RESOLUTION * size
            )
            if found > bleu:
                step = _step_into(low, high, _MARGIN * size)
                weights += step * direction.vector
                scores += step * direction.slopes
                bleu = found
    weights = space.finish(weights)
    return Optimum(weights, pool.bleu(weights, chosen))


def _step_into(low: float, high: float, margin: float) -> float:
    if low < 0 < high and min(-low, high) > _RESOLUTION * margin:
        return 0.0
    if math.isinf(low) or math.isinf(high):
        return high - margin if math.isinf(low) else low + margin
    return (low + high) / 2


def best_of(space: WeightSpace, optima: Iterable[Optimum]) -> Optimum:
    """The highest optimum that has not collapsed, if there is one; of equals, the first."""
    return max(optima, key=lambda optimum: (not space.collapsed(optimum.weights), optimum.bleu))
