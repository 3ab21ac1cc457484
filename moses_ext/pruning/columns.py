"""One pass that checks every line, and keeps the few numbers a row that selection needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Keys, Mask
from moses_ext.errors import InputError
from moses_ext.io.inputs import file_size
from moses_ext.io.room import require_room
from moses_ext.lazy import lazy
from moses_ext.memory import Column
from moses_ext.model.protocol import Weights
from moses_ext.model.tables.blocks import Block, read_blocks
from moses_ext.model.tables.layout import find_layout, glue_rows
from moses_ext.model.tables.passes import map_blocks, table_stage
from moses_ext.model.tables.scores import direct_reading, feature_values, joint_counts
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers

#: The columns and their copy in the cache, three criteria's scores, and an index or a ranking.
_DISK_PER_ROW = 2 * 43 + 3 * 8 + 50


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns with a value for each row of the tables being pruned, one table after another."""

    #: Each table's part of the columns.
    rows: dict[Table, slice]
    #: Bytes, with the newline.
    sizes: NDArray[np.uint32]
    #: Source symbols, up to 255.
    source_lengths: NDArray[np.uint8]
    has_gaps: Mask
    #: Rules without a source word but the sentence marks, which only join others.
    glue: Mask
    source_keys: Keys
    pair_keys: Keys
    #: p(e|f)
    probabilities: Floats
    #: c(f,e) as the table gives it, or NaN.
    counts: Floats
    #: The weighted sum of the row's own scores.
    model_scores: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.sizes)

    @lazy
    def groups(self) -> Keys:
        """A key for each row, which one table's rows share if they have the same source side."""
        if len(self.rows) == 1:
            return self.source_keys
        groups = memory.computed(np.copy, self.source_keys)
        for number, rows in enumerate(self.rows.values()):
            groups[rows] += np.uint64(number)
        return groups

    @lazy
    def one_word(self) -> Mask:
        """A mask of the rows whose source is a single word, and which so keep that word known."""
        return memory.computed(lambda n, gaps: (n == 1) & ~gaps, self.source_lengths, self.has_gaps)

    @lazy
    def word_entries(self) -> dict[Table, Ints]:
        """The numbers of each table's rows whose source is a single word."""
        rows = memory.rows_where(np.asarray, self.one_word)
        return {
            t: rows[slice(*rows.searchsorted([at.start, at.stop]))] for t, at in self.rows.items()
        }

    def arrays(self) -> list[NDArray[Any]]:
        """The arrays to store: where each table ends, and then the columns."""
        ends = np.array([rows.stop for rows in self.rows.values()])
        return [ends, *(getattr(self, column.name) for column in fields(self)[1:])]

    @classmethod
    def of_arrays(cls, tables: Sequence[Table], arrays: Sequence[NDArray[Any]]) -> Columns:
        ends = arrays[0].tolist()
        return cls(dict(zip(tables, map(slice, [0, *ends], ends), strict=True)), *arrays[1:])


def own_weights(table: Table, weights: Weights) -> list[object]:
    """The weights that a table's ``model_scores`` depend on, for a cache key."""
    return [bool(weights), *map(weights.get, table.score_names or [table.name])]


def score_weights(table: Table, width: int, weights: Weights) -> Floats:
    """The weights of a table's score columns; equal ones where the model gives none."""
    if table.syntax is Syntax.CDEC:
        missing = (0.0,) if weights else (-1.0,)
        return np.array([weights.get(name, missing)[0] for name in table.score_names])
    given = weights.get(table.name, (1.0,) * width)
    if len(given) != width:
        cause = f"its lines have {width} scores, but {table.name} has {len(given)} weights"
        raise InputError(table.path, cause, "Give one for each score in the ini's [weight].")
    return np.array(given)


def _block_columns(
    weights: Weights, score_column: int | None, block: Block
) -> dict[str, NDArray[Any]]:
    values = feature_values(block)
    model_scores = (values * score_weights(block.table, values.shape[1], weights)).sum(axis=1)
    direct = direct_reading(block.table, values.shape[1], score_column)
    return {
        "sizes": block.sizes.astype(np.uint32),
        "source_lengths": np.minimum(block.source.lengths, 255).astype(np.uint8),
        "has_gaps": block.source.gaps > 0,
        "glue": glue_rows(block),
        "source_keys": block.source.keys(),
        "pair_keys": block.pair_keys,
        "probabilities": direct.probabilities(block.scores),
        "counts": joint_counts(block, find_layout(block.table).joint),
        "model_scores": model_scores.astype(np.float32),
    }


def _estimated_rows(table: Table) -> float:
    stored: list[float] = []
    rows = sum(map(len, islice(read_blocks(table, stored.append), 4)))
    return rows * (file_size(table.path) or 0) / (sum(stored) or 1)


def read_columns(
    tables: Sequence[Table], weights: Weights, score_column: int | None, workers: Workers
) -> Columns:
    needed = _DISK_PER_ROW * sum(map(_estimated_rows, tables))
    if needed > memory.allowance(1 / 10):  # Otherwise every column stays in memory.
        require_room(memory.overflow_folder(), needed, "pruning")
    parts: dict[str, Column] = {}
    rows, end = {}, 0
    with table_stage("Reading the table", tables) as advance:
        for table in tables:
            find_layout(table)  # Once, rather than in every thread.
            start, task = end, partial(_block_columns, weights, score_column)
            for columns in map_blocks(task, table, workers.local(), advance):
                end += len(columns["sizes"])
                for name, column in columns.items():
                    parts.setdefault(name, Column(column.dtype)).extend(column)
            rows[table] = slice(start, end)
    if not parts:
        raise InputError(tables[0].path, "the table is empty", "Check that training finished.")
    return Columns(rows, **{name: column.finish() for name, column in parts.items()})
