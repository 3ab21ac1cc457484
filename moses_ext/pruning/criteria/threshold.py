"""Threshold: a classic criterion, which drops translations far below the best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from moses_ext.arrays import Floats, Keys
from moses_ext.pruning.criteria.base import Criterion, option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, at_least, best_in_groups
from moses_ext.values import number


def shares_of_best(sources: Keys, probabilities: Floats) -> Floats:
    best = probabilities[best_in_groups(sources, probabilities)]
    shares = np.divide(probabilities, best, out=np.ones(len(best)), where=best > 0)
    # 0.02 of 0.2 must reach a share of 0.1, though the quotient falls short in binary.
    return np.round(shares, 12).astype(np.float64)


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
