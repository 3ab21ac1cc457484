"""Minimum error rate training (Och 2003): climbing a metric on a pool by exact line searches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from moses_ext._kernels.mert import Line
from moses_ext.arrays import Floats, Mask
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.space import WeightSpace

#: As shares of Σ|w|. Narrower peaks come from the rounding of features, and do not last.
_RESOLUTION = 1e-4
#: How far to go into an interval that has no other end.
_MARGIN = 0.1
#: A climb ends when a pass over all directions gains less than this.
_TOLERANCE = 0.01


class Direction:
    """A direction in weight space, ready for any number of line searches on one pool."""

    def __init__(self, pool: Pool, vector: Floats) -> None:
        self.vector = vector
        self.slopes = pool.scores(vector)
        self.line = Line(self.slopes, pool.offsets)


def axes(space: WeightSpace) -> list[Floats]:
    return list(np.eye(space.width, len(space.free))[space.free[: space.width]])


def random_directions(space: WeightSpace, count: int, random: np.random.Generator) -> list[Floats]:
    vectors = np.zeros((count, len(space.free)))
    vectors[:, : space.width] = random.normal(size=(count, space.width))
    vectors *= space.free
    return list(vectors / np.abs(vectors).sum(axis=1, keepdims=True))


class Mert:
    """The MERT ``Optimiser``.

    Sparse weights are too many to search singly, so they move together.
    """

    def __init__(self, problem: Problem, starts: Sequence[Floats]) -> None:
        pool, space, settings = problem.pool, problem.space, problem.settings
        vectors = random_directions(space, settings.random_directions, problem.random)
        if not (vectors and settings.only_random_directions):
            vectors += axes(space)
        sparse = space.free & (np.arange(len(space.free)) >= space.width)
        vectors += [start * sparse for start in starts if start[sparse].any()]
        self._problem = problem
        self._directions = list(problem.workers.map(partial(Direction, pool), vectors))

    def optimise(
        self, space: WeightSpace, start: Floats, chosen: Mask, random: np.random.Generator
    ) -> Floats:
        """Climb to a local optimum.

        Moses searches every direction and takes only the best step. Taking every step that helps,
        in random order, climbs as high with half the searches.
        """
        pool, formula = self._problem.pool, self._problem.metric.formula
        directions = [way for way in self._directions if not way.vector[~space.free].any()]
        if not directions:  # They were all random.
            directions = [Direction(pool, way.vector * space.free) for way in self._directions]
        weights, scores = start.copy(), pool.scores(start)
        record, gain = -math.inf, math.inf
        while gain >= _TOLERANCE:
            before = record
            for direction in (directions[i] for i in random.permutation(len(directions))):
                size = space.size(weights) or 1.0
                low, high, found = direction.line.search(
                    scores, pool.statistics, formula, chosen, _RESOLUTION * size
                )
                if found > record:
                    step = _step_into(low, high, _MARGIN * size)
                    weights += step * direction.vector
                    scores += step * direction.slopes
                    record = found
            gain = record - before
        return weights


def _step_into(low: float, high: float, margin: float) -> float:
    if low < 0 < high and min(-low, high) > _RESOLUTION * margin:
        return 0.0
    if math.isinf(low) or math.isinf(high):
        return high - margin if math.isinf(low) else low + margin
    return (low + high) / 2
