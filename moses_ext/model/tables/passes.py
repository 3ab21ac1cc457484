"""A pass over a table: a task mapped over its blocks, with progress."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager

from moses_ext.io.inputs import CHUNK_BYTES, file_size
from moses_ext.model.tables.blocks import Block, read_blocks
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Result, Workers
from moses_ext.progress import Advance, ignore, stage

#: A cluster's scheduler spends about a millisecond on a task, so its blocks are larger.
_REMOTE_BLOCK_BYTES = 8 << 20


def table_stage(name: str, tables: Iterable[Table]) -> AbstractContextManager[Advance]:
    """A stage that is done when each of these tables has been read once."""
    return stage(name, sum(file_size(table.path) or 0 for table in tables))


def map_blocks(
    task: Callable[[Block], Result], table: Table, workers: Workers, advance: Advance = ignore
) -> Iterator[Result]:
    size = _REMOTE_BLOCK_BYTES if workers.remote else CHUNK_BYTES
    return workers.map(task, read_blocks(table, advance, size, threaded=workers.count > 1))
