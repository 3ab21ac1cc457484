"""The classic criteria, which look only at a line's own count or probability."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from moses_ext.arrays import Floats, Keys
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection import Selection, at_least, best_in_groups, ranks_in_groups


def shares_of_best(sources: Keys, probabilities: Floats) -> Floats:
    best = probabilities[best_in_groups(sources, probabilities)]
    shares = np.divide(probabilities, best, out=np.ones(len(best)), where=best > 0)
    # 0.02 of 0.2 must reach a share of 0.1, though the quotient falls short in binary.
    return np.round(shares, 12).astype(np.float64)


@dataclass(frozen=True)
class Count(Criterion):
    """Keeps the pairs seen at least ``minimum`` times."""

    name = "count"
    minimum: float = 2

    def check(self, evidence: Evidence) -> None:
        _ = evidence.counts

    def score(self, evidence: Evidence) -> Floats:
        return evidence.counts

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, self.minimum, f"c(f,e) at least {self.minimum:g}")


class _ByProbability(Criterion):
    def check(self, evidence: Evidence) -> None:
        _ = evidence.probabilities


@dataclass(frozen=True)
class Probability(_ByProbability):
    """Keeps the pairs whose p(e|f) is at least ``minimum``."""

    name = "probability"
    minimum: float = 0.01

    def score(self, evidence: Evidence) -> Floats:
        return evidence.probabilities

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, self.minimum, f"p(e|f) at least {self.minimum:g}")


@dataclass(frozen=True)
class Threshold(_ByProbability):
    """Keeps the pairs whose p(e|f) is at least ``share`` of the best for their source phrase."""

    name = "threshold"
    share: float = 0.1

    def score(self, evidence: Evidence) -> Floats:
        return shares_of_best(evidence.survey.groups, evidence.probabilities)

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, self.share, f"p(e|f) at least {self.share:g} of the source's best")


@dataclass(frozen=True)
class Histogram(_ByProbability):
    """Keeps the ``size`` likeliest pairs of each source phrase. The score is minus the rank."""

    name = "histogram"
    size: int = 20

    def score(self, evidence: Evidence) -> Floats:
        ranks = ranks_in_groups(evidence.survey.groups, evidence.probabilities)
        return (-1 - ranks).astype(np.float64)

    def select(self, scores: Floats) -> Selection:
        return at_least(scores, -self.size, f"the best {self.size} for each source phrase")
