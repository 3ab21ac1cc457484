"""Count: a classic criterion, which drops rare pairs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext import memory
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

    def check(self, evidence: Evidence) -> None:
        self.score(evidence)

    def score(self, evidence: Evidence) -> Floats:
        if self.minimum <= 1 and evidence.corpus is None:  # Any pair was seen at least once.
            return memory.computed(partial(np.nan_to_num, nan=1), evidence.columns.counts)
        return memory.computed(np.copy, evidence.counts)

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, self.minimum, f"c(f,e) at least {self.minimum:g}")
