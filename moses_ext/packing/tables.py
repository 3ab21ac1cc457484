"""Packing a model's tables, with each line's reordering scores beside its own."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext._kernels import decoder, tables
from moses_ext.arrays import Floats, Keys
from moses_ext.decoding.resident import refuse_factors
from moses_ext.errors import InputError
from moses_ext.io.sentences import split_words
from moses_ext.lazy import lazy
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.packed.container import Part, Parts
from moses_ext.model.packed.segments import CodedScores, segment
from moses_ext.model.plan.features import default_orientations, reordering_table
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.indexes import RowIndex
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.rows import ALL_ROWS, Rows
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.packing.quantising import quantise
from moses_ext.parallel import Workers, interruptible
from moses_ext.progress import Advance, ignore

#: Coding takes about a kilobyte for each line. Not by the memory budget, as the bytes depend on it.
_SEGMENT_LINES = 1_000_000
#: Moses' floor for a logarithm, which also stands for that of 0.
_LOG_ZERO = -100
_SPARSE = re.compile(rb"(\S+\s+[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?(\s+|$))*")


def _logs(probabilities: Floats) -> NDArray[np.float32]:
    return np.log(np.clip(probabilities, np.exp(_LOG_ZERO), 1e38)).astype(np.float32)


def _keyed_logs(block: Block) -> tuple[Keys, NDArray[np.float32]]:
    return block.keys_in(block.table), _logs(block.scores)


class _Orientations:
    """A reordering table's scores, by pair."""

    def __init__(self, ini: MosesIni, feature: Feature, workers: Workers, advance: Advance) -> None:
        table = reordering_table(ini, feature)
        keys, logs = memory.Column(np.uint64), memory.Column(np.float32)
        for own, scores in map_blocks(_keyed_logs, table, workers, advance):
            keys.extend(own)
            logs.extend(scores)
        # The last row, at -1, is for a pair that it lacks.
        logs.extend(np.log(default_orientations(ini, feature)))
        self._table, self._logs = table, logs.finish().reshape(-1, table.score_count or 0)
        # Of repeated pairs, the last counts.
        self._index = RowIndex(keys.finish()[::-1])

    def __call__(self, block: Block) -> NDArray[np.float32]:
        from_end = self._index.look_up(block.keys_in(self._table))
        return self._logs[len(self._logs) - 2 - from_end]


def _scores(logs: NDArray[np.float32], step: float) -> CodedScores:
    levels, codes = quantise(logs, step)
    return CodedScores(np.exp(levels), codes)


def _phrases(block: Block, field: Field) -> Phrases:
    """A field's words, whatever they mean."""
    fields = np.zeros_like(block.fields)
    fields[:, Field.SOURCE] = block.fields[:, field]
    return Phrases(*tables.parse_sides(block.text, fields, Syntax.PHRASES)[0])


def _chosen(rows: Rows, whole: Block) -> tuple[bytes, int]:
    """Faults are looked for here, while lines have their numbers."""
    refuse_factors(whole)
    block = whole.part(mask := rows(whole))
    _ = block.source
    for row in np.flatnonzero((block.scores < 0).any(axis=1)).tolist():
        raise block.fault(row, "its scores are not probabilities", "Repair or remove the line.")
    for row in np.flatnonzero(_phrases(block, Field.SPARSE).lengths).tolist():
        if not _SPARSE.fullmatch(block.field(row, Field.SPARSE)):
            cause = "each sparse feature needs a number after it"
            raise block.fault(row, cause, "Repair or remove the line.")
    for row in np.flatnonzero(block.sizes > decoder.MAX_TOKENS).tolist():
        if max(len(split_words(block.field(row, field))) for field in Field) >= decoder.MAX_TOKENS:
            cause = f"a packed field has at most {decoder.MAX_TOKENS - 1} words"
            raise block.fault(row, cause, "Remove the line.")
    return whole.select(mask), len(block)


@dataclass(frozen=True, eq=False)
class TablePacker:
    """Packs any rows of a model's tables. Scores are rounded to ``step``, in ln p."""

    ini: MosesIni
    workers: Workers
    step: float
    advance: Advance = ignore

    @lazy
    def _orientations(self) -> list[_Orientations]:
        own = (f for f in self.ini.features if f.kind == REORDERING)
        return [_Orientations(self.ini, feature, self.workers, self.advance) for feature in own]

    def __call__(self, rows: Rows = ALL_ROWS) -> Parts:
        return {
            feature.name: list(map(self._encode, self._segments(self.ini.table(feature), rows)))
            for feature in self.ini.dictionaries()
        }

    def _segments(self, table: Table, rows: Rows) -> Iterator[Block]:
        texts, count = [], 0
        for text, lines in map_blocks(partial(_chosen, rows), table, self.workers, self.advance):
            texts.append(text)
            if (count := count + lines) >= _SEGMENT_LINES:
                block, texts, count = Block(table, b"".join(texts)), [], 0
                yield block
        if count:
            yield Block(table, b"".join(texts))

    @interruptible
    def _encode(self, block: Block) -> Part:
        logs = [_logs(block.scores), *(scores_of(block) for scores_of in self._orientations)]
        try:
            return segment(block, [_scores(column, self.step) for own in logs for column in own.T])
        except decoder.FaultError as fault:
            raise InputError(block.table.path, *fault.args) from None
