"""Cutting a model down to what some sentences can use. Their translations do not change."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from moses_ext._kernels.decoder import Sieve
from moses_ext.arrays import Mask
from moses_ext.model.cdec.segments import CdecSegment
from moses_ext.model.protocol import Model
from moses_ext.model.subsets import all_tables, working_copy
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.indexes import CorpusIndex
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.rows import ALL_ROWS, Rows
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers


def _view(table: Table) -> tuple[Syntax, tuple[int, ...]]:
    return table.syntax, table.source_factors


class UsableRows:
    """Chooses those of ``rows`` whose source sides may occur in the sentences."""

    def __init__(self, model: Model, sentences: Sequence[bytes], rows: Rows = ALL_ROWS) -> None:
        self._rows = rows
        self._finders = {}
        for syntax, factors in set(map(_view, all_tables(model))):
            if syntax is Syntax.CDEC:
                text = [CdecSegment.parse(line).safe_text for line in sentences]
            else:
                text = [model.text.input(line, factors) for line in sentences]
                # Moses leaves the tags in a line whose attributes it does not like.
                marked = (line for line in sentences if model.text.plain(line) != line)
                text += (model.text.project(line, factors) for line in marked)
            if syntax is not Syntax.PHRASES:  # Rules may match the chart's sentence marks.
                text = [b"<s> %s </s>" % line for line in text]
            index = CorpusIndex.of(text)
            sieve = Sieve(index.sentences.ids, index.sentences.offsets, False)
            self._finders[syntax, factors] = sieve, index

    def __call__(self, block: Block) -> Mask:
        table, mask = block.table, self._rows(block).copy()
        if not (table.filterable and table.text.sentences) or block.has_more_factors(Field.SOURCE):
            return mask
        sieve, index = self._finders[_view(table)]
        mask &= sieve.passing(block.text, block.bounds, table.syntax is not Syntax.PHRASES)
        likely = block.part(mask)
        _ = likely.scores  # A malformed line is named here, while its number is still the user's.
        mask[mask] = index.occurs(likely.source)
        return mask


def usable_rows(model: Model, sentences: Sequence[bytes], rows: Rows, workers: Workers) -> Mask:
    """A mask of those of ``rows`` that ``sentences`` can use."""
    choose, usable = UsableRows(model, sentences, rows), np.zeros_like(rows.mask)
    for table in (table for table in model.translation_tables() if table.name in rows.places):
        parts = [usable[:0], *map_blocks(choose, table, workers.local())]
        usable[rows.places[table.name]] = np.concatenate(parts)
    return usable


def filter_model(model: Model, sentences: Sequence[bytes], folder: Path, workers: Workers) -> Model:
    """The model with only the lines that ``sentences`` can use, as plain text in ``folder``."""
    return working_copy(model, UsableRows(model, sentences), folder, workers)[0]
