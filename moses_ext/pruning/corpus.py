"""The training text, and the check that it is the text a table was made from."""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from moses_ext.errors import InputError, UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import Sentences, Text, as_sentences, common_length
from moses_ext.lazy import lazy
from moses_ext.memory import release_freed_memory
from moses_ext.model.tables.blocks import Field, read_blocks
from moses_ext.model.tables.indexes import CorpusIndex, ParallelIndex
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.text.sides import check_sides

log = logging.getLogger(__name__)

#: Shares of a table's pairs that a corpus must contain. Unrelated text in the same languages
#: contains one or two in a hundred.
_REFUSE_BELOW = 0.05
_WARN_BELOW = 0.9
#: Of the pairs whose two sides both occur, the share that must occur on the same line.
_ALIGNED_ABOVE = 0.25


def _read_side(named: tuple[str, Text]) -> tuple[StrPath, Sentences]:
    what, text = named
    if isinstance(text, str | os.PathLike):
        return text, Sentences.read(text)
    return what, Sentences.of(as_sentences(text, what))


@dataclass(eq=False)
class TrainingText:
    source_path: StrPath
    source: Sequence[bytes]
    target_path: StrPath | None = None
    target: Sequence[bytes] | None = None
    _indexes: dict[object, ParallelIndex] = field(default_factory=dict)

    @classmethod
    def read(cls, source: Text, target: Text | None = None) -> TrainingText:
        texts = {"source": source} | ({} if target is None else {"target": target})
        # Pipes and a caller's iterators may depend on each other, so only files are read at once.
        files = all(isinstance(t, str | os.PathLike) and os.path.isfile(t) for t in texts.values())  # noqa: PTH113
        with stage("Reading the corpus"):
            read = list((Workers().map if files else map)(_read_side, texts.items()))
            names, sides = [name for name, _ in read], [side for _, side in read]
            count = common_length(names, [np.diff(side.starts) > 1 for side in sides])
            sides = [side.head(count) for side in sides]
            if not any(sides[0]):
                raise InputError(names[0], "it has no sentences", "Give the training text.")
            check_sides(names, sides)
        if target is None:
            return cls(names[0], sides[0])
        return cls(names[0], sides[0], names[1], sides[1])

    @property
    def _sides(self) -> Iterator[Sentences]:
        return map(Sentences.of, (self.source, self.target or []))

    @lazy
    def digest(self) -> str:
        return " ".join(hashlib.sha256(side.text[:-1].data).hexdigest() for side in self._sides)

    @lazy
    def may_have_markup(self) -> bool:
        return any(b"<" in chunk for side in self._sides for chunk in side.chunks())

    def need_target(self, user: str) -> Sequence[bytes]:
        if self.target is None:
            raise UsageError(
                worded("{} needs both sides of the training text. Give `target`.", user)
            )
        return self.target

    def part(self, numbers: Sequence[int]) -> TrainingText:
        source = [self.source[number] for number in numbers]
        target = None if self.target is None else [self.target[number] for number in numbers]
        return TrainingText(self.source_path, source, self.target_path, target)

    def index(self, table: Table, workers: Workers) -> ParallelIndex:
        """An index of both sides, with the factors that ``table`` has."""
        factors = table.source_factors, table.target_factors
        if factors not in self._indexes:
            self.need_target("counting pairs")
            index = ParallelIndex(*self._side_indexes(table, workers), bare=self._is_bare(table))
            self._indexes[factors] = index if workers.remote else index.build(workers)
        return self._indexes[factors]

    def _is_bare(self, table: Table) -> bool:
        """Whether the target text lacks the further factors of a table, as it does word classes."""
        first = next(filter(None, self.target or ()), b"")
        return table.target_factors[0] == 0 and table.text.delimiter not in first

    def _side_indexes(
        self, table: Table, workers: Workers, wanted: Phrases | None = None
    ) -> Iterator[CorpusIndex]:
        def index(side: tuple[Sequence[bytes], Callable[[bytes], bytes]]) -> CorpusIndex:
            lines, words_of = side
            chunks = (
                b"\n".join(map(words_of, chunk.split(b"\n"))) if text.may_change(chunk) else chunk
                for chunk in Sentences.of(lines).chunks()
            )
            return CorpusIndex.of_chunks(chunks, wanted)

        text = table.text
        sides = [(self.source, partial(text.source, factors=table.source_factors))]
        if self.target is not None:
            sides.append((self.target, partial(text.target, factors=table.target_factors)))
        return workers.local().map(index, sides)

    def forget_indexes(self) -> None:
        """Free the indexes, which take several times the text's memory, until they are needed."""
        self._indexes.clear()
        release_freed_memory()

    def check_against(self, table: Table, workers: Workers) -> None:
        """Refuse text that evidently is not the table's, judging by the table's first lines."""
        block = next(read_blocks(table), None)
        if block is None:
            return
        remedy = "Give the text that the model was trained on, tokenised and cased as it was then."
        with stage("Checking the corpus"):
            bare = self._is_bare(table)
            words = block.factors(Field.TARGET, (0,)) if bare else block.target
            wanted = Phrases.join([block.source, words])
            source, *target = self._side_indexes(table, workers, wanted)
            index = ParallelIndex(source, *target, bare=bare).build(workers) if target else None
        if index is None:
            found = source.occurs(block.source)
        else:
            counts = index.counts_of(block)
            found = counts[:, 0] > 0
            if np.sum(index.counts(words, block.source)[:, 0] > 0) > found.sum():
                cause = f"this is the target side of {table.path}, not its source side"
                raise InputError(self.source_path, cause, worded("Swap `source` and `target`."))
            if found.sum() < _ALIGNED_ABOVE * np.sum(counts[:, 1:].min(axis=1) > 0):
                cause = f"its lines are not translations of those of {self.source_path}"
                raise InputError(
                    str(self.target_path), cause, "Check that they match line by line."
                )
        verdict = (
            f"contains only {found.mean():.0%} of the first {len(block):,} pairs of {table.path}"
        )
        if found.mean() < _REFUSE_BELOW:
            remedy += worded(" A table made from other text can be left out with `tables`.")
            raise InputError(self.source_path, f"this corpus {verdict}", remedy)
        if found.mean() < _WARN_BELOW:
            log.warning(f"the corpus {verdict}. The pairs it lacks will be pruned. " + remedy)
