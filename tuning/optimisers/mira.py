"""Batch MIRA (Cherry and Foster 2012): small steps from a fear translation to a hope translation.

Both have a high model score; the hope scores well against the reference, and the fear badly.
"""

from __future__ import annotations

import math

import numpy as np

from moses_ext._kernels import mert as kernel
from moses_ext.arrays import Floats, Mask
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.space import WeightSpace


class Mira:
    """The batch MIRA ``Optimiser``. As in kbmira, it gives the best of the epochs' averages."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def optimise(
        self, space: WeightSpace, start: Floats, chosen: Mask, random: np.random.Generator
    ) -> Floats:
        pool, metric, own = self._problem.pool, self._problem.metric, self._problem.settings.mira
        data = pool.kernel, pool.statistics, pool.twins, metric.formula, metric.lengths
        run = kernel.Mira(
            *data, start, space.free, own.step, own.decay, own.model_background, own.safe_hope
        )
        sentences, best, record = np.flatnonzero(chosen), start, -math.inf
        for _ in range(own.epochs):
            average = run.epoch(random.permutation(sentences) if own.shuffle else sentences)
            if (score := self._problem.score(average, chosen)) > record:
                best, record = average, score
        return best
