"""Significance (Johnson et al. 2007): is the pair seen together more than chance predicts?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from moses_ext.arrays import Floats
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.indexes import ParallelIndex
from moses_ext.pruning.criteria.base import Criterion, percent_option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, top_percent


def _score_block(index: ParallelIndex, block: Block) -> Floats:
    return index.significance(index.counts_of(block))


@dataclass(frozen=True)
class Significance(Criterion):
    """Scores -ln p by Fisher's one-sided test on sentence counts, and keeps the top ``percent``."""

    name = "significance"
    needs = ("source", "target")
    percent: float = percent_option(10.0)

    def score(self, evidence: Evidence) -> Floats:
        corpus = evidence.need_corpus(self.name)

        def compute() -> Floats:
            scores = evidence.score_blocks(
                "Significance",
                lambda table: partial(_score_block, corpus.index(table, evidence.workers)),
            )
            corpus.forget_indexes()
            return scores

        return self._cached(evidence, [evidence.table_key, corpus.digest], compute)

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
