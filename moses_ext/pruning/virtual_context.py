"""Virtual context (Yin, Zhang and Xu): drop what would lose to a rival beside any neighbours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.formats.blocks import Block
from moses_ext.formats.table import Table
from moses_ext.pruning.context_bounds import BoundScorer
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.indexes import ScoreIndex
from moses_ext.pruning.passes import map_blocks, table_stage
from moses_ext.pruning.selection import Selection, at_least, best_in_groups, ranks_in_groups

#: The margin of a pair that passes the tests but is not among its source's top k.
_JUST_SHORT = -1e-9


def _best_split(worst_of_source: ScoreIndex, block: Block) -> Floats:
    return worst_of_source.best_splits(block.source)


@dataclass(frozen=True)
class VirtualContext(Criterion):
    """Scores a pair by how far its best case is above its strongest rival's worst case.

    The rivals are the best pair with the same source, and the best pairs of the source's parts.
    """

    name = "virtual-context"
    #: Shrinks the bounds, whose extreme neighbours are rare. The paper's is 1.
    scale: float = 0.25
    tests: tuple[str, ...] = ("same-source", "composite")
    #: Keep at most this many pairs for each source.
    top: int | None = None
    #: Count the word and phrase penalties, as the decoder does and the paper does not.
    penalties: bool = True

    def check(self, evidence: Evidence) -> None:
        BoundScorer.check(evidence)

    def score(self, evidence: Evidence) -> Floats:
        key = [evidence.model_key, evidence.corpus and evidence.corpus.digest, self]
        return self._cached(evidence, key, lambda: self._compute(evidence))

    def select(self, scores: Floats) -> Selection:
        top = f", top {self.top}" if self.top else ""
        return at_least(scores, 0, f"{' and '.join(self.tests)} at scale {self.scale:g}{top}")

    def _compute(self, evidence: Evidence) -> Floats:
        score, best, worst = self._bounds(evidence)
        sources = evidence.survey.groups
        leaders = best_in_groups(sources, score)
        leading = leaders == np.arange(len(leaders))
        margins = np.full(len(score), np.inf)
        if "same-source" in self.tests:
            margins = np.where(leading, np.inf, best - worst[leaders])
        if self.top:
            ranks = ranks_in_groups(sources, np.where(leading, np.inf, best))
            margins[ranks >= self.top] = np.minimum(margins[ranks >= self.top], _JUST_SHORT)
        if "composite" in self.tests:
            task_for = partial(_split_task, evidence, leading, worst)
            margins = np.minimum(margins, best - evidence.score_blocks("Composites", task_for))
        return margins

    def _bounds(self, evidence: Evidence) -> Floats:
        """[3, rows]: each pair's score alone, in its best context and in its worst."""
        scorer = BoundScorer(evidence, self.scale, self.penalties)
        parts: list[Floats] = []
        with table_stage("Virtual contexts", evidence.tables) as advance:
            for table in evidence.tables:
                parts += map_blocks(scorer.bounds, table, evidence.workers.local(), advance)
        return np.concatenate(parts, axis=1)


def _split_task(
    evidence: Evidence, leading: Mask, worst: Floats, table: Table
) -> Callable[[Block], Floats]:
    rows = evidence.survey.rows[table]
    keys, chosen = evidence.survey.source_keys[rows], leading[rows]
    return partial(_best_split, ScoreIndex(keys[chosen], worst[rows][chosen]))
