"""Count: a classic criterion, which drops rare pairs."""

from __future__ import annotations

from dataclasses import dataclass

from moses_ext.arrays import Floats
from moses_ext.pruning.criteria.base import Criterion, option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, at_least
from moses_ext.values import number


@dataclass(frozen=True)
class Count(Criterion):
    """Keeps the pairs seen at least ``minimum`` times."""

    name = "count"
    needs = ("counts",)
    minimum: float = option(2, "min-count", "the least c(f,e)", number(0))

    def score(self, evidence: Evidence) -> Floats:
        return evidence.counts

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, self.minimum, f"c(f,e) at least {self.minimum:g}")
