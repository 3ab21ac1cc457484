"""Lines of a table as a segment of a packed file, given the levels of their scores."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels import decoder
from moses_ext.arrays import Floats
from moses_ext.model.packed.container import Holds, Part
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.table import Syntax

#: Contexts are chosen on about this many lines. Contexts times levels stay below the other limit.
_SAMPLE_LINES, _MOST_CELLS = 50_000, 1 << 18
#: What the file spends to list a level in a context.
_CELL_BITS = 9


class CodedScores(NamedTuple):
    """One score of many lines."""

    #: Probabilities. The file keeps four digits of each.
    levels: Floats
    codes: NDArray[Any]

    def descending(self) -> CodedScores:
        """Close codes then stand for close scores, and can share a context."""
        order = np.argsort(-self.levels, kind="stable")
        return CodedScores(self.levels[order], np.argsort(order).astype(np.uint32)[self.codes])


def _shifts(own: CodedScores, last: CodedScores, before: CodedScores) -> tuple[int, int]:
    """How many bits to drop from the two scores before one, to make its best context."""
    stride = len(own.codes) // _SAMPLE_LINES + 1
    codes, near, far = (scores.codes[::stride].astype(np.int32) for scores in (own, last, before))
    width, most = len(own.levels), [len(scores.levels).bit_length() for scores in (last, before)]

    @cache
    def bits(a: int, b: int) -> float:
        spread = (len(before.levels) >> b) + 1
        if [a, b] != most and ((len(last.levels) >> a) + 1) * spread * width > _MOST_CELLS:
            return np.inf
        contexts = (near >> a) * spread + (far >> b)
        totals, cells = (c[c > 0] for c in map(np.bincount, (contexts, contexts * width + codes)))
        entropy = (totals * np.log2(totals)).sum() - (cells * np.log2(cells)).sum()
        # A sample's entropy is too low by 0.72 bits for each cell.
        return round(float(entropy) + len(cells) * (0.72 + _CELL_BITS / stride))

    a, b = most
    for _ in range(2):
        a = min(range(most[0], -1, -1), key=lambda shift: bits(shift, b))
        b = min(range(most[1], -1, -1), key=lambda shift: bits(a, shift))
    return a, b


def segment(block: Block, columns: Sequence[CodedScores]) -> Part:
    """``columns`` are the table's scores, and then those of the reordering models."""
    columns = [column.descending() for column in columns]
    nothing = CodedScores(np.zeros(0), np.zeros(len(block), np.uint32))
    contexts = zip(columns, [nothing, *columns], [nothing, nothing, *columns], strict=False)
    coded = [(own.levels, *_shifts(own, last, before)) for own, last, before in contexts]
    codes = np.stack([column.codes for column in columns], axis=1)
    rules = block.table.syntax is Syntax.RULES
    return Part(Holds.SEGMENT, decoder.pack_segment(block.text, block.fields, rules, codes, coded))
