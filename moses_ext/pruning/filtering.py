"""Cutting a model down to what some sentences can use. Their translations do not change."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

from moses_ext.arrays import Mask
from moses_ext.formats.blocks import Block
from moses_ext.formats.cdec_input import Segment
from moses_ext.formats.model import Model
from moses_ext.formats.table import Syntax
from moses_ext.parallel import Workers
from moses_ext.pruning.indexes import CorpusIndex
from moses_ext.pruning.subsets import Subset, plain_paths, write_subset


def _usable(index: CorpusIndex, block: Block) -> Mask:
    _ = block.scores  # A malformed line is named here, while its number is still the user's.
    return index.occurs(block.source)


def usable_subset(
    model: Model, sentences: Sequence[bytes], folder: Path, workers: Workers
) -> Subset:
    @cache
    def index(factors: tuple[int, ...], syntax: Syntax) -> CorpusIndex:
        # A chart decoder wraps its input in sentence marks, which rules may match.
        cdec = syntax is Syntax.CDEC
        marked = [b"<s> %s </s>" % (Segment.parse(s).safe_text if cdec else s) for s in sentences]
        return CorpusIndex.of(sentences if syntax is Syntax.PHRASES else marked, factors)

    choosers = {
        table.name: partial(_usable, index(table.source_factors, table.syntax))
        for table in model.translation_tables()
    }
    return write_subset(model, choosers, plain_paths(model, folder), workers)


def filter_model(model: Model, sentences: Sequence[bytes], folder: Path, workers: Workers) -> Model:
    """The model with only the lines that ``sentences`` can use, as plain text in ``folder``."""
    return usable_subset(model, sentences, folder, workers).model
