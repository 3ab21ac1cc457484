"""Probability: a classic criterion, which drops unlikely translations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats
from moses_ext.pruning.criteria.base import Criterion, option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, at_least
from moses_ext.values import number


@dataclass(frozen=True)
class Probability(Criterion):
    """Keeps the pairs whose p(e|f) is at least ``minimum``."""

    name = "probability"
    needs = ("probabilities",)
    minimum: float = option(0.01, "min-probability", "the least p(e|f)", number(0, 1))

    def score(self, evidence: Evidence) -> Floats:
        return memory.computed(np.copy, evidence.probabilities)

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, self.minimum, f"p(e|f) at least {self.minimum:g}")
