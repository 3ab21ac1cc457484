"""Writing part of a model: chosen table rows byte for byte, and their reordering entries."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Keys, Mask
from moses_ext.io.outputs import atomic_file
from moses_ext.lazy import lazy
from moses_ext.memory import Column
from moses_ext.model.protocol import Model
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.rows import Rows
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

    kept, read, written = Column(np.bool_), 0, 0
    with atomic_file(path) as file:
        for mask, size, text in map_blocks(cut, table, workers.local(), advance):
            file.write(text)
            kept.extend(mask)
            read += size
            written += len(text)
    return Written(path, kept.finish(), read, written)


def holds_factors_of(table: Table, reordering: Table) -> bool:
    """Whether a table's lines have all the factors that a reordering table is keyed on."""
    return set(reordering.source_factors) <= set(table.source_factors) and (
        reordering.source_only or set(reordering.target_factors) <= set(table.target_factors)
    )


def _copies(block: Block) -> Mask:
    """The reordering entries that an unknown word would get, as it is copied to the output."""
    words = block.source.lengths == 1
    if not block.table.source_only:
        words &= block.source.keys() == block.target.keys()
    return np.asarray(words)


class _KeySet:
    """A set of keys, to which any thread may add until its ``index`` is first used."""

    def __init__(self) -> None:
        self._keys, self._lock = Column(np.uint64), threading.Lock()

    def add(self, keys: Keys) -> None:
        new = np.ones(len(keys), np.bool_)
        new[1:] = keys[1:] != keys[:-1]
        with self._lock:
            self._keys.extend(keys[new])

    @lazy
    def index(self) -> ScoreIndex:
        return ScoreIndex(self._keys.finish())


class _Remaining:
    """Chooses the entries of a reordering table that the noted phrase pairs can use."""

    def __init__(self, table: Table, words: _KeySet, choose: Callable[[Block], Mask]) -> None:
        self.table, self._words, self._choose = table, words, choose
        self._sources, self._pairs, self._dropped = _KeySet(), _KeySet(), _KeySet()

    def note(self, block: Block, mask: Mask, kept: Block) -> None:
        if self.table.other_pairs and isinstance(self._choose, Rows):
            self._dropped.add(block.part(~mask).keys_in(self.table))
        self._sources.add(kept.factors(Field.SOURCE, self.table.source_factors).keys())
        self._pairs.add(kept.keys_in(self.table))

    def __call__(self, block: Block) -> Mask:
        mask = self._choose(block)
        if self.table.other_pairs:  # Any entry may be wanted, unless its own pair was pruned.
            keys = block.part(mask).keys_in(self.table)
            mask[mask] = self._pairs.index.contains(keys) | ~self._dropped.index.contains(keys)
            return mask
        # Most lines are ruled out by their source side, with no more of them parsed.
        sources, lengths = block.part(mask).first_fields()
        mask[mask] = self._sources.index.contains(sources) | (lengths == 1)
        likely = block.part(mask)
        copied = _copies(likely)
        copied[copied] = ~self._words.index.contains(likely.source.keys()[copied])
        mask[mask] = copied | self._pairs.index.contains(likely.keys_in(self.table))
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
    known_words: Keys | None = None,
) -> dict[str, Written]:
    """Cut the tables that ``paths`` names. A reordering table keeps the pairs that remain.

    It also keeps the entries for copying a word that has no entry of its own, and is not among the
    keys of ``known_words``. It stays whole, and unwritten, if some table's lines lack the factors
    that it is keyed on.
    """
    tables = model.translation_tables()
    words = _KeySet()
    if known_words is not None:
        words.add(known_words)
    reorderings = [
        _Remaining(reordering, words, choose)
        for reordering in model.reordering_tables()
        if reordering.name in paths and all(holds_factors_of(t, reordering) for t in tables)
    ]

    def choose_and_note(block: Block) -> Mask:
        mask = choose(block)
        if reorderings:
            chosen = block.part(mask)
            for remaining in reorderings:
                remaining.note(block, mask, chosen)
            # A word that a mask drops takes its entries along. A filter drops no word of its text.
            sources = (block if known_words is None and isinstance(choose, Rows) else chosen).source
            words.add(sources.select(sources.lengths == 1).keys())
        return mask

    written = {}
    for table in tables:
        if path := paths.get(table.name):
            written[table.name] = write_rows(
                table, choose_and_note, path, workers, advance, tagged=tagged
            )
        elif reorderings:
            list(map_blocks(choose_and_note, table, workers.local(), advance))
    for remaining in reorderings:
        table = remaining.table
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
    """Write the chosen rows to ``folder``, uncompressed, and return the model that reads them."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {table.name: folder / f"table.{i}" for i, table in enumerate(all_tables(model))}
    written = write_subset(model, choose, paths, workers, advance, tagged=tagged)
    return model.with_tables({name: table.path for name, table in written.items()}), written
