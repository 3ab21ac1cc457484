"""Threshold: a classic criterion, which drops translations far below the best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Keys
from moses_ext.pruning.criteria.base import Criterion, option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, at_least
from moses_ext.pruning.selection.sorting import best_in_groups
from moses_ext.values import number


def shares_of_best(sources: Keys, probabilities: Floats) -> Floats:
    def shares(own: Floats, leaders: Ints) -> Floats:
        best = probabilities[leaders]
        # 0.02 of 0.2 must reach a share of 0.1, though the quotient falls short in binary.
        return np.asarray(np.divide(own, best, out=np.ones(len(best)), where=best > 0).round(12))

    return memory.computed(shares, probabilities, best_in_groups(sources, probabilities))


@dataclass(frozen=True)
class Threshold(Criterion):
    """Keeps the pairs whose p(e|f) is at least ``share`` of the best for their source phrase."""

    name = "threshold"
    needs = ("probabilities",)
    share: float = option(0.1, "min-share", "the least share of the best p(e|f)", number(0, 1))

    def score(self, evidence: Evidence) -> Floats:
        return shares_of_best(evidence.columns.groups, evidence.probabilities)

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, self.share, f"p(e|f) at least {self.share:g} of the source's best")
