"""Histogram: a classic criterion, which keeps so many translations of each phrase."""

from __future__ import annotations

from dataclasses import dataclass

from moses_ext import memory
from moses_ext.arrays import Floats
from moses_ext.pruning.criteria.base import Criterion, option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, at_least
from moses_ext.pruning.selection.sorting import ranks_in_groups
from moses_ext.values import whole_number


@dataclass(frozen=True)
class Histogram(Criterion):
    """Keeps the ``size`` likeliest pairs of each source phrase. The score is minus the rank."""

    name = "histogram"
    needs = ("probabilities",)
    size: int = option(20, "histogram-size", "pairs for each source phrase", whole_number(1))

    def score(self, evidence: Evidence) -> Floats:
        ranks = ranks_in_groups(evidence.columns.groups, evidence.probabilities)
        return memory.computed(lambda own: -1.0 - own, ranks)

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, -self.size, f"the best {self.size} for each source phrase")
