"""What both directions share: names for the scores, and writing the new model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from moses_ext import __version__
from moses_ext.errors import InputError
from moses_ext.io.inputs import require_readable
from moses_ext.io.outputs import (
    atomic_file,
    gzip_member,
    protect_inputs,
    staged_folder,
    write_text,
)
from moses_ext.model.protocol import Model, weights_beside
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.passes import map_blocks, table_stage
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers

#: The feature that is 1 on every rule, and so does the work of Moses' phrase penalty.
RULE_COUNT = "RuleCount"
#: What Moses' unknown word penalty is for each copied word.
UNKNOWN_WORD = -100.0


class Rewrite(NamedTuple):
    table: Table
    path: Path
    rules: Callable[[Block], bytes]


def numbered(name: str, number: int, joint: str) -> str:
    """The name with a number after it, unless that is 0."""
    return f"{name}{joint}{number}" if number else name


def _compressed(rules: Callable[[Block], bytes], block: Block) -> bytes:
    _ = block.source  # Refuses gaps that do not pair up.
    with block.naming_bad_rows():
        return gzip_member(rules(block))


def write_converted(
    old: Model, new: Model, rewrites: list[Rewrite], texts: Mapping[Path, str], workers: Workers
) -> Path:
    """Write ``new`` with its tables and other files, which all lie in one folder."""
    tables = [rewrite.table for rewrite in rewrites]
    outputs = [new.path, weights_beside(new.path), *texts, *(r.path for r in rewrites)]
    protect_inputs(outputs, old.files())
    for path in new.language_models().values():
        require_readable(path)
    with staged_folder(new.path.parent, new.path.name) as staging:
        with table_stage("Converting", tables) as advance:
            for table, path, rules in rewrites:
                with atomic_file(staging / path.name, compress=False) as file:
                    file.writelines(
                        map_blocks(partial(_compressed, rules), table, workers, advance)
                    )
                    if not file.tell():
                        raise InputError(table.path, "it has no rules", "Check the path.")
        for path, text in texts.items():
            write_text(staging / path.name, text)
        comment = f"{old.path.absolute()}, converted by moses-ext {__version__}"
        new.with_metric(old.metric).save(staging / new.path.name, comment, new.path.parent)
    return new.path
