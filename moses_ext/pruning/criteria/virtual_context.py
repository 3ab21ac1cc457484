"""Virtual context (Yin, Zhang and Xu): drop what would lose to a rival beside any neighbours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from types import MappingProxyType

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Mask
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.passes import map_blocks, table_stage
from moses_ext.model.tables.table import Table
from moses_ext.pruning.criteria._context_bounds import BoundScorer
from moses_ext.pruning.criteria.base import Criterion, option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, at_least
from moses_ext.pruning.selection.sorting import best_in_groups, ranks_in_groups
from moses_ext.values import number, some_of, whole_number

#: The margin of a pair that passes the tests but is not among its source's top k.
_JUST_SHORT = -1e-9
_TESTS = ("same-source", "composite")


def _best_split(worst_of_source: ScoreIndex, block: Block) -> Floats:
    return worst_of_source.best_splits(block.source)


@dataclass(frozen=True)
class VirtualContext(Criterion):
    """Scores a pair by how far its best case is above its strongest rival's worst case.

    The rivals are the best pair with the same source, and the best pairs of the source's parts.
    """

    name = "virtual-context"
    needs = ("language models",)
    published = MappingProxyType({"scale": 1.0, "penalties": False})
    #: On held-out text, the slack lost less BLEU than a larger scale that removed as many lines.
    preferred = MappingProxyType({"scale": 0.1, "slack": 1.25})

    #: The bounds' extreme neighbours are rare, so ours are narrower than the paper's.
    scale: float = option(
        0.25, "context-scale", "make the bounds this share of the extremes", number(0, 100)
    )
    tests: tuple[str, ...] = option(_TESTS, "context-tests", "either or both", some_of(_TESTS))
    top: int | None = option(None, "context-top", "pairs for each source", whole_number(1))
    #: Count the word and phrase penalties, as the decoder does and the paper does not.
    penalties: bool = True
    #: Widens both bounds, in ln p of each language model, for neighbours that it does not list.
    slack: float = field(default=0.0, repr=False)

    def check(self, evidence: Evidence) -> None:
        BoundScorer.check(evidence)

    def score(self, evidence: Evidence) -> Floats:
        key = [evidence.model_key, evidence.corpus and evidence.corpus.digest, self]
        key += [self.slack] if self.slack else []
        return self._cached(evidence, key, lambda: self._compute(evidence))

    def select(self, scores: Floats) -> Selection:
        top = f", top {self.top}" if self.top else ""
        width = f"{self.scale:g}" + (f", slack {self.slack:g}" if self.slack else "")
        return at_least(scores, 0, f"{' and '.join(self.tests)} at scale {width}{top}")

    def _compute(self, evidence: Evidence) -> Floats:
        score, best, worst = self._bounds(evidence)
        sources = evidence.columns.groups
        leaders = best_in_groups(sources, score)
        leading, margins = memory.zeros(len(score), np.bool_), memory.zeros(len(score))
        for part in memory.parts(len(score)):
            leading[part] = leaders[part] == np.arange(part.start, part.stop)
            spared = leading[part] | ("same-source" not in self.tests)
            margins[part] = np.where(spared, np.inf, best[part] - worst[leaders[part]])
        if top := self.top:
            cases = memory.computed(lambda first, own: np.where(first, np.inf, own), leading, best)
            beyond = memory.computed(lambda ranks: ranks >= top, ranks_in_groups(sources, cases))
            np.minimum(margins, _JUST_SHORT, out=margins, where=beyond)
        if "composite" in self.tests:
            splits = evidence.score_blocks(
                "Composites", partial(_split_task, evidence, leading, worst)
            )
            np.minimum(margins, np.subtract(best, splits, out=splits), out=margins)
        return margins

    def _bounds(self, evidence: Evidence) -> list[Floats]:
        """Each pair's score alone, in its best context and in its worst."""
        scorer = BoundScorer(evidence, self.scale, self.slack, self.penalties)
        columns = [memory.Column(np.float64) for _ in range(3)]
        with table_stage("Virtual contexts", evidence.tables) as advance:
            for table in evidence.tables:
                for bounds in map_blocks(scorer.bounds, table, evidence.workers.local(), advance):
                    for column, values in zip(columns, bounds, strict=True):
                        column.extend(values)
        return [column.finish() for column in columns]


def _split_task(
    evidence: Evidence, leading: Mask, worst: Floats, table: Table
) -> Callable[[Block], Floats]:
    rows = evidence.columns.rows[table]
    columns = evidence.columns.source_keys[rows], worst[rows]
    keys, values = (memory.computed(np.compress, leading[rows], column) for column in columns)
    return partial(_best_split, ScoreIndex(keys, values))
