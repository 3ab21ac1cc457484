"""What the optimisers are given, and what each of them can do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.metrics.metric import Metric
from moses_ext.parallel import Workers
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Settings
from moses_ext.tuning.space import WeightSpace


@dataclass(frozen=True)
class Problem:
    """All that an optimiser needs for one round."""

    pool: Pool
    metric: Metric
    space: WeightSpace
    settings: Settings
    workers: Workers
    #: For what is drawn once in a round. Each parallel run spawns a generator of its own.
    random: np.random.Generator

    def score(self, weights: Floats, chosen: Mask | None = None) -> float:
        """What the weights give on the ``chosen`` sentences, by default all."""
        return self.metric.score(self.pool.best_statistics(weights, chosen))


class Optimiser(Protocol):
    """An optimiser is prepared for one problem, and can then run many times, on any threads."""

    def optimise(
        self, space: WeightSpace, start: Floats, chosen: Mask, random: np.random.Generator
    ) -> Floats:
        """Find good weights for the ``chosen`` sentences, at any scale.

        ``space`` is the problem's, or holds more weights. ``start`` lies in it.
        """
