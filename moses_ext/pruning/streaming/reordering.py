"""Cutting a reordering table, as it streams past, to the pairs that some phrase tables have."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from moses_ext.memory import Column
from moses_ext.model.subsets import holds_factors_of
from moses_ext.model.tables.blocks import Block, read_blocks
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers

log = logging.getLogger(__name__)


def keep_pairs_of(
    tables: Sequence[Table], reordering: Table, write: Callable[[bytes], object], workers: Workers
) -> tuple[int, int]:
    """Write the lines that a decoder with ``tables`` can look up. Returns lines kept and read."""
    blocks = read_blocks(reordering)
    if (first := next(blocks, None)) is None:
        return 0, 0
    # A table that is conditioned on the source alone has no field for the target.
    reordering = replace(reordering, source_only=first.line(0).count(b"|||") < 2)
    lacking = [table.path for table in tables if not holds_factors_of(table, reordering)]
    keys, wanted = partial(Block.keys_in, reordering=reordering), None
    if lacking:
        log.warning(f"the reordering table stays whole, since {lacking[0]} lacks its factors")
    else:
        column = Column(np.uint64)
        for part in chain.from_iterable(map_blocks(keys, table, workers) for table in tables):
            column.extend(part)
        wanted = ScoreIndex(column.finish())

    def cut(block: Block) -> tuple[bytes, int, int]:
        mask = np.ones(len(block), np.bool_) if wanted is None else wanted.contains(keys(block))
        return block.select(mask), int(mask.sum()), len(block)

    kept = read = 0
    for text, some, lines in workers.map(cut, chain([first], blocks)):
        write(text)
        kept, read = kept + some, read + lines
    return kept, read
