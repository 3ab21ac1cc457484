"""``filter-pt``'s two tests, applied to a table as it streams past."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass

import numpy as np

from moses_ext.arrays import Floats, Ints, Keys, Mask
from moses_ext.errors import quoted
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.indexes import ParallelIndex
from moses_ext.model.tables.scores import direct_probabilities
from moses_ext.model.tables.table import Syntax
from moses_ext.parallel import Workers
from moses_ext.pruning.selection.sorting import ranks_in_groups


@dataclass(frozen=True)
class LineCounts:
    read: int = 0
    beyond_best: int = 0
    insignificant: int = 0
    #: Lines with a phrase that the corpus lacks.
    absent: int = 0
    #: Lines without the score that ranks.
    unranked: int = 0

    @property
    def kept(self) -> int:
        return self.read - self.beyond_best - self.insignificant

    def __add__(self, other: LineCounts) -> LineCounts:
        return LineCounts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


class _SeenSources:
    """The source phrases so far, as a few sorted runs: 8 bytes each, and quick to search."""

    def __init__(self) -> None:
        self._runs: list[Keys] = []

    def add(self, keys: Keys) -> int | None:
        """Add keys, or return the place of the first that was there already."""
        run, first_places = np.unique(keys, return_index=True)
        repeated = np.ones(len(keys), np.bool_)
        repeated[first_places] = False
        for older in self._runs:
            found = older[np.minimum(np.searchsorted(older, run), len(older) - 1)] == run
            repeated[first_places[found]] = True
        if repeated.any():
            return int(repeated.argmax())
        while self._runs and len(self._runs[-1]) <= 2 * len(run):
            run = np.sort(np.concatenate([self._runs.pop(), run]), kind="stable")
        self._runs.append(run)
        return None


@dataclass(frozen=True)
class StreamFilter:
    """Keeps the best lines of each source phrase, and of those the significant ones."""

    #: Lines to keep for each source phrase; 0 keeps all.
    best: int = 0
    #: The score that ranks them, from 0, if it is not p(e|f).
    rank_column: int | None = None
    #: Without a corpus, there is no significance test.
    corpus: ParallelIndex | None = None
    min_significance: float = 0.0
    print_counts: bool = False
    print_significance: bool = False

    def run(
        self, blocks: Iterable[Block], write: Callable[[bytes], object], workers: Workers
    ) -> LineCounts:
        total, seen = LineCounts(), _SeenSources()
        for block, text, counted in workers.map(self._filter, blocks):
            if self.best:
                _require_new_sources(block, seen)
            write(text)
            total += counted
        return total

    def _filter(self, block: Block) -> tuple[Block, bytes, LineCounts]:
        _ = block.fields  # Refuses a line that is no table line, whatever the tests.
        ranked, unranked = self._among_best(block)
        counts = np.zeros((ranked.sum(), 3), np.int64)
        scores, passed, absent = np.zeros(len(counts)), np.ones(len(counts), np.bool_), 0
        if self.corpus is not None:
            counts = self.corpus.counts(block.source.select(ranked), block.target.select(ranked))
            scores = self.corpus.significance(counts)
            passed = scores >= np.float32(self.min_significance)
            absent = int(np.count_nonzero((counts[:, 1] == 0) | (counts[:, 2] == 0)))
        kept = ranked.copy()
        kept[ranked] = passed
        text = self._annotated(block.select(kept), counts[passed], scores[passed])
        removed = int((~ranked).sum()), int((~passed).sum())
        return block, text, LineCounts(len(block), *removed, absent, unranked)

    def _among_best(self, block: Block) -> tuple[Mask, int]:
        if not self.best:
            return np.ones(len(block), np.bool_), 0
        if block.table.syntax is Syntax.CDEC:
            scores = direct_probabilities(block, self.rank_column)
        else:
            scores = block.score_column(2 if self.rank_column is None else self.rank_column)
        ranks = ranks_in_groups(block.source_text_keys, np.nan_to_num(scores))
        return ranks < self.best, int(np.isnan(scores).sum())

    def _annotated(self, text: bytes, counts: Ints, scores: Floats) -> bytes:
        if not (self.print_counts or self.print_significance):
            return text
        lines = text.split(b"\n")[:-1]
        if self.print_counts:
            rows = zip(lines, counts.tolist(), strict=True)
            lines = [line + b" ||| %d %d %d" % tuple(row) for line, row in rows]
        if self.print_significance:
            lines = [b"%s ||| %g" % row for row in zip(lines, scores.tolist(), strict=True)]
        return b"\n".join([*lines, b""])


def _require_new_sources(block: Block, seen: _SeenSources) -> None:
    keys = block.source_text_keys
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    if (place := seen.add(keys[starts])) is not None:
        row = int(starts[place])
        raise block.fault(
            row,
            f"{quoted(block.field(row, Field.SOURCE))} was the source of earlier lines too, so "
            "the table is not grouped by source phrase, as -n needs",
            "Sort it with LC_ALL=C sort.",
        )
