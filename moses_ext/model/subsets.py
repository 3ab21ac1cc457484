"""Writing part of a model: chosen table rows byte for byte, and their reordering entries."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Keys, Mask
from moses_ext.io.outputs import atomic_file
from moses_ext.model.protocol import Model
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.phrases import pair_keys
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore


class Written(NamedTuple):
    """A table that was written with some of its rows. Sizes are uncompressed."""

    path: Path
    kept: Mask
    bytes_before: int
    bytes_after: int


def write_rows(
    table: Table,
    choose: Callable[[Block], Mask],
    path: Path,
    workers: Workers,
    advance: Advance = ignore,
    *,
    tagged: bool = False,
) -> Written:
    """Copy the chosen rows to ``path``; with ``tagged``, each with its number as a feature."""

    def cut(block: Block) -> tuple[Mask, int, bytes]:
        mask = choose(block)
        text = block.select_tagged(mask) if tagged else block.select(mask)
        return mask, int(block.sizes.sum()), text

    masks, read, written = [np.zeros(0, np.bool_)], 0, 0
    with atomic_file(path) as file:
        for mask, size, text in map_blocks(cut, table, workers.local(), advance):
            file.write(text)
            masks.append(mask)
            read += size
            written += len(text)
    return Written(path, np.concatenate(masks), read, written)


def _holds_factors_of(table: Table, reordering: Table) -> bool:
    return set(reordering.source_factors) <= set(table.source_factors) and (
        reordering.source_only or set(reordering.target_factors) <= set(table.target_factors)
    )


def _keys_in(reordering: Table, block: Block) -> Keys:
    """The keys by which ``reordering`` knows a block's rows."""
    source = block.factors(Field.SOURCE, reordering.source_factors)
    if reordering.source_only:
        return source.keys()
    return pair_keys(source, block.factors(Field.TARGET, reordering.target_factors))


def _with_keys(keys: ScoreIndex, choose: Callable[[Block], Mask], block: Block) -> Mask:
    mask = choose(block)
    mask[mask] = keys.contains(_keys_in(block.table, block.part(mask)))
    _ = block.part(mask).scores  # Refuses a malformed line, as the decoder would.
    return mask


def write_subset(
    model: Model,
    choose: Callable[[Block], Mask],
    paths: Mapping[str, Path],
    workers: Workers,
    advance: Advance = ignore,
    *,
    tagged: bool = False,
) -> dict[str, Written]:
    """Cut the tables that ``paths`` names. A reordering table keeps the pairs that remain.

    It stays whole, and unwritten, if some table's lines lack the factors that it is keyed on.
    """
    tables = model.translation_tables()
    keys = {
        reordering: [np.zeros(0, np.uint64)]
        for reordering in model.reordering_tables()
        if reordering.name in paths and all(_holds_factors_of(t, reordering) for t in tables)
    }

    def choose_and_note(block: Block) -> Mask:
        mask = choose(block)
        chosen = block.part(mask)
        for reordering, parts in keys.items():
            parts.append(_keys_in(reordering, chosen))
        return mask

    written = {}
    for table in tables:
        if path := paths.get(table.name):
            written[table.name] = write_rows(
                table, choose_and_note, path, workers, advance, tagged=tagged
            )
        elif keys:
            list(map_blocks(choose_and_note, table, workers.local(), advance))
    for table, parts in keys.items():
        remaining = partial(_with_keys, ScoreIndex(np.concatenate(parts)), choose)
        written[table.name] = write_rows(table, remaining, paths[table.name], workers, advance)
    return written


def all_tables(model: Model) -> list[Table]:
    return [*model.translation_tables(), *model.reordering_tables()]


def working_copy(
    model: Model,
    choose: Callable[[Block], Mask],
    folder: Path,
    workers: Workers,
    advance: Advance = ignore,
    *,
    tagged: bool = False,
) -> tuple[Model, dict[str, Written]]:
    """The model with the chosen rows, in ``folder``: uncompressed, as it is read again at once."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {table.name: folder / f"table.{i}" for i, table in enumerate(all_tables(model))}
    written = write_subset(model, choose, paths, workers, advance, tagged=tagged)
    return model.with_tables({name: table.path for name, table in written.items()}), written
