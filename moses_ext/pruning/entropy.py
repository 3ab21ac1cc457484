"""Entropy (Zens et al. 2012): how much is lost if smaller pairs must stand in for this one?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.formats.blocks import Block
from moses_ext.formats.table import Table
from moses_ext.pruning.columns import floored_log
from moses_ext.pruning.criterion import DEFAULT_PERCENT, Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.indexes import ScoreIndex
from moses_ext.pruning.selection import Selection, top_percent

#: ln p'(e|f) of a pair that cannot be built from smaller ones.
_NO_COMPOSITION = -10.0


def _composed_block(index: ScoreIndex, block: Block) -> Floats:
    best = index.best_compositions(block.source, block.target)
    return np.where(np.isneginf(best), _NO_COMPOSITION, best)


@dataclass(frozen=True)
class Entropy(Criterion):
    """Scores p(f,e) * (ln p(e|f) - ln p'(e|f)), and keeps the top ``percent``.

    p' is the best product of p(e|f) over the ways to build the pair from smaller ones.
    """

    name = "entropy"
    percent: float = DEFAULT_PERCENT

    def check(self, evidence: Evidence) -> None:
        _ = evidence.probabilities, evidence.counts

    def score(self, evidence: Evidence) -> Floats:
        scores = self.divergences(evidence)
        for rows in evidence.survey.rows.values():
            scores[rows] *= evidence.counts[rows] / (evidence.counts[rows].sum() or 1)
        return scores

    def divergences(self, evidence: Evidence) -> Floats:
        """ln p(e|f) - ln p'(e|f)"""
        return self._cached(evidence, evidence.table_key, lambda: self._compute(evidence))

    def _compute(self, evidence: Evidence) -> Floats:
        survey = evidence.survey
        scores = floored_log(evidence.probabilities)

        def task_for(table: Table) -> Callable[[Block], Floats]:
            rows = survey.rows[table]
            return partial(_composed_block, ScoreIndex(survey.pair_keys[rows], scores[rows]))

        return scores - evidence.score_blocks("Entropy", task_for)

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
