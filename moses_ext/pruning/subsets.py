"""Writing part of a model: chosen table rows byte for byte, and their reordering entries."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from moses_ext.arrays import Keys, Mask
from moses_ext.formats.blocks import Block, Field
from moses_ext.formats.model import Model
from moses_ext.formats.outputs import atomic_file
from moses_ext.formats.phrases import pair_keys
from moses_ext.formats.table import Table
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore
from moses_ext.pruning.indexes import ScoreIndex
from moses_ext.pruning.passes import map_blocks

#: Chooses rows of a block.
Chooser: TypeAlias = Callable[[Block], Mask]


@dataclass(frozen=True)
class Size:
    lines: int = 0
    #: Uncompressed.
    bytes: int = 0

    def __add__(self, other: Size) -> Size:
        return Size(self.lines + other.lines, self.bytes + other.bytes)


@dataclass(frozen=True, eq=False)
class CutTable:
    """A table that was written with some of its rows."""

    path: Path
    kept: Mask
    before: Size
    after: Size


@dataclass(frozen=True, eq=False)
class Subset:
    model: Model
    #: By feature name. A table that is not here is still read from its own file.
    tables: dict[str, CutTable]


def by_mask(mask: Mask) -> Chooser:
    """Choose by a mask that has a value for each row of the table."""
    return lambda block: mask[block.rows]


def _holds_factors_of(table: Table, reordering: Table) -> bool:
    return set(reordering.source_factors) <= set(table.source_factors) and (
        reordering.source_only or set(reordering.target_factors) <= set(table.target_factors)
    )


def _reordering_keys(block: Block, mask: Mask, reordering: Table) -> Keys:
    """The keys by which ``reordering`` knows the chosen rows of a block."""
    source = block.factors(Field.SOURCE, reordering.source_factors).select(mask)
    if reordering.source_only:
        return source.keys()
    target = block.factors(Field.TARGET, reordering.target_factors).select(mask)
    return pair_keys(source, target)


def _with_keys(keys: ScoreIndex, block: Block) -> Mask:
    _ = block.scores  # Refuses a malformed line, as the decoder would.
    return keys.contains(block.source.keys() if block.table.source_only else block.pair_keys)


def cut_table(
    table: Table,
    choose: Chooser,
    path: Path,
    workers: Workers,
    advance: Advance = ignore,
    *,
    tagged: bool = False,
    observe: Callable[[Block, Mask], None] | None = None,
) -> CutTable:
    """Copy the chosen rows to ``path``. ``observe`` sees each block, in any order."""

    def cut(block: Block) -> tuple[Mask, int, bytes]:
        mask = choose(block)
        if observe:
            observe(block, mask)
        text = block.select_tagged(mask) if tagged else block.select(mask)
        return mask, int(block.sizes.sum()), text

    masks, read, written = [np.zeros(0, np.bool_)], 0, 0
    with atomic_file(path) as file:
        for mask, size, text in map_blocks(cut, table, workers.local(), advance):
            file.write(text)
            masks.append(mask)
            read += size
            written += len(text)
    kept = np.concatenate(masks)
    return CutTable(path, kept, Size(len(kept), read), Size(int(kept.sum()), written))


def write_subset(
    model: Model,
    choosers: Mapping[str, Chooser],
    paths: Mapping[str, Path],
    workers: Workers,
    advance: Advance = ignore,
    *,
    tagged: bool = False,
) -> Subset:
    """Cut the tables named in ``choosers``, and the reordering tables to the pairs that remain.

    A reordering table stays whole if some table's lines lack the factors that it is keyed on.
    With ``tagged``, each row that is written carries its number as a sparse feature.
    """
    tables = model.translation_tables()
    reorderings = [
        reordering
        for reordering in model.reordering_tables()
        if all(_holds_factors_of(table, reordering) for table in tables)
    ]
    keys = {reordering: [np.zeros(0, np.uint64)] for reordering in reorderings}

    def collect(block: Block, mask: Mask | None = None) -> None:
        for reordering, parts in keys.items():
            chosen = np.ones(len(block), np.bool_) if mask is None else mask
            parts.append(_reordering_keys(block, chosen, reordering))

    cut = {}
    for table in tables:
        if table.name in choosers:
            choose, path = choosers[table.name], paths[table.name]
            cut[table.name] = cut_table(
                table, choose, path, workers, advance, tagged=tagged, observe=collect
            )
        elif keys:
            list(map_blocks(collect, table, workers.local(), advance))
    for reordering, parts in keys.items():
        choose = partial(_with_keys, ScoreIndex(np.concatenate(parts)))
        path = paths[reordering.name]
        cut[reordering.name] = cut_table(reordering, choose, path, workers, advance)
    return Subset(model.with_tables({name: table.path for name, table in cut.items()}), cut)


def all_tables(model: Model) -> list[Table]:
    return [*model.translation_tables(), *model.reordering_tables()]


def plain_paths(model: Model, folder: Path) -> dict[str, Path]:
    """Where to put a working copy of each table: uncompressed, since it is read again at once."""
    folder.mkdir(parents=True, exist_ok=True)
    return {table.name: folder / f"table.{i}" for i, table in enumerate(all_tables(model))}
