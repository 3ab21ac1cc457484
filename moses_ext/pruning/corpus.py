"""The training text, and the check that it is the text a table was made from."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from moses_ext.errors import InputError, UsageError
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import Text, parallel_texts
from moses_ext.lazy import lazy
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.model.tables.indexes import CorpusIndex, ParallelIndex
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.text.sides import check_sides

log = logging.getLogger(__name__)

#: Shares of a table's pairs that a corpus must contain. Unrelated text in the same languages
#: contains one or two in a hundred.
_REFUSE_BELOW = 0.05
_WARN_BELOW = 0.9
#: Of the pairs whose two sides both occur, the share that must occur on the same line.
_ALIGNED_ABOVE = 0.25


@dataclass(eq=False)
class Corpus:
    source_path: StrPath
    source: list[bytes]
    target_path: StrPath | None = None
    target: list[bytes] | None = None
    _indexes: dict[object, ParallelIndex] = field(default_factory=dict)

    @classmethod
    def read(cls, source: Text, target: Text | None = None) -> Corpus:
        texts = {"source": source} | ({} if target is None else {"target": target})
        names, sides = parallel_texts(texts)
        if not any(sides[0]):
            raise InputError(names[0], "it has no sentences", "Give the training text.")
        check_sides(names, sides)
        if target is None:
            return cls(names[0], sides[0])
        return cls(names[0], sides[0], names[1], sides[1])

    @lazy
    def digest(self) -> str:
        sides = (self.source, self.target or [])
        return " ".join(hashlib.sha256(b"\n".join(side)).hexdigest() for side in sides)

    @lazy
    def may_have_markup(self) -> bool:
        return any(b"<" in line for side in (self.source, self.target or []) for line in side)

    def need_target(self, user: str) -> list[bytes]:
        if self.target is None:
            raise UsageError(f"{user} needs both sides of the training text. Give --target.")
        return self.target

    def part(self, numbers: Sequence[int]) -> Corpus:
        source = [self.source[number] for number in numbers]
        target = self.target and [self.target[number] for number in numbers]
        return Corpus(self.source_path, source, self.target_path, target)

    def index(self, table: Table, workers: Workers) -> ParallelIndex:
        """Both sides, indexed with the factors that ``table`` has."""
        factors = table.source_factors, table.target_factors
        if factors not in self._indexes:
            target = self.need_target("counting pairs")
            words = (table.text.target(line, table.target_factors) for line in target)
            index = ParallelIndex(self._source_index(table), CorpusIndex.of(words))
            self._indexes[factors] = index.build(workers)
        return self._indexes[factors]

    def _source_index(self, table: Table) -> CorpusIndex:
        return CorpusIndex.of(table.text.source(line, table.source_factors) for line in self.source)

    def forget_indexes(self) -> None:
        """They take several times the text's memory, and are built again if they are needed."""
        self._indexes.clear()

    def check_against(self, table: Table, workers: Workers) -> None:
        """Refuse text that evidently is not the table's, judging by the table's first lines."""
        block = next(read_blocks(table), None)
        if block is None:
            return
        remedy = "Give the text that the model was trained on, tokenised and cased as it was then."
        if self.target is None:
            found = self._source_index(table).occurs(block.source)
        else:
            index = self.index(table, workers)
            counts = index.counts(block.source, block.target)
            found = counts[:, 0] > 0
            if np.sum(index.counts(block.target, block.source)[:, 0] > 0) > found.sum():
                cause = f"this is the target side of {table.path}, not its source side"
                raise InputError(self.source_path, cause, "Swap --source and --target.")
            if found.sum() < _ALIGNED_ABOVE * np.sum(counts[:, 1:].min(axis=1) > 0):
                cause = f"its lines are not translations of those of {self.source_path}"
                raise InputError(
                    str(self.target_path), cause, "Check that they match line by line."
                )
        verdict = (
            f"contains only {found.mean():.0%} of the first {len(block):,} pairs of {table.path}"
        )
        if found.mean() < _REFUSE_BELOW:
            remedy += " A table made from other text can be left out with --tables."
            raise InputError(self.source_path, f"this corpus {verdict}", remedy)
        if found.mean() < _WARN_BELOW:
            log.warning("the corpus %s. The pairs it lacks will be pruned. %s", verdict, remedy)
