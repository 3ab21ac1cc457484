"""Entropy (Zens et al. 2012): how much is lost if smaller pairs must stand in for this one?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.scores import floored_log
from moses_ext.model.tables.table import Table
from moses_ext.pruning.criteria.base import Criterion, percent_option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, top_percent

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
    needs = ("probabilities", "counts")
    percent: float = percent_option(10.0)

    def score(self, evidence: Evidence) -> Floats:
        scores = self.divergences(evidence)
        for rows in evidence.columns.rows.values():
            scores[rows] *= evidence.counts[rows] / (evidence.counts[rows].sum() or 1)
        return scores

    def divergences(self, evidence: Evidence) -> Floats:
        """ln p(e|f) - ln p'(e|f)"""
        return self._cached(evidence, evidence.table_key, lambda: self._compute(evidence))

    def _compute(self, evidence: Evidence) -> Floats:
        columns = evidence.columns
        scores = floored_log(evidence.probabilities)

        def task_for(table: Table) -> Callable[[Block], Floats]:
            rows = columns.rows[table]
            return partial(_composed_block, ScoreIndex(columns.pair_keys[rows], scores[rows]))

        return scores - evidence.score_blocks("Entropy", task_for)

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
