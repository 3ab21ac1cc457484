"""Some of a model's rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from moses_ext.arrays import Ints, Mask
from moses_ext.model.tables.blocks import Block


@dataclass(frozen=True, eq=False)
class Rows:
    """A mask over the rows of some tables, one after another. Any other table stays whole."""

    #: Each table's part of the mask, by feature name.
    places: Mapping[str, slice]
    mask: Mask
    #: Called with each block whose rows are chosen.
    watch: Callable[[Block], None] | None = None

    def __call__(self, block: Block) -> Mask:
        """Which of a block's rows are chosen."""
        if self.watch:
            self.watch(block)
        place = self.places.get(block.table.name)
        return self.mask[place][block.rows] if place else np.ones(len(block), np.bool_)

    def numbers(self, block: Block) -> Ints:
        """The place in the mask of each of a block's rows; past its end for another table."""
        place = self.places.get(block.table.name)
        first = block.start + (place.start if place else len(self.mask))
        return np.arange(first, first + len(block))


ALL_ROWS = Rows({}, np.zeros(0, np.bool_))
