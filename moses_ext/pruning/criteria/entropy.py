"""Entropy (Zens et al. 2012): how much is lost if smaller pairs must stand in for this one?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext import memory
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
        divergences, scores = self.divergences(evidence), memory.Column(np.float64)
        for rows in evidence.columns.rows.values():
            counts = evidence.counts[rows]
            total = counts.sum() or 1
            for part in memory.parts(len(counts)):
                scores.extend(divergences[rows][part] * (counts[part] / total))
        return scores.finish()

    def divergences(self, evidence: Evidence) -> Floats:
        """Each row's ln p(e|f) - ln p'(e|f)."""
        return self._cached(evidence, evidence.table_key, lambda: self._compute(evidence))

    def _compute(self, evidence: Evidence) -> Floats:
        columns = evidence.columns
        scores = memory.computed(floored_log, evidence.probabilities)

        def task_for(table: Table) -> Callable[[Block], Floats]:
            rows = columns.rows[table]
            index = ScoreIndex(columns.pair_keys[rows], scores[rows], columns.source_keys[rows])
            return partial(_composed_block, index)

        composed = evidence.score_blocks("Entropy", task_for)
        for part in memory.parts(len(scores)):
            scores[part] -= composed[part]
        return scores

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
