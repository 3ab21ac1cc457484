"""EMS's step ``sigtest-filter-reordering``, turned to follow the pruned phrase table.

The pruning step cannot cut that table: it may run first, and EMS would ignore the result.
This step can be made to wait, by naming the pruned table as its index. It then gets that table's
stem as ``-f STEM.fr -e STEM.en``.
"""

from __future__ import annotations

import logging
import sys
from pathlib import Path

from moses_ext.errors import InputError, UsageError
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.pruning.streaming.reordering import keep_pairs_of
from moses_ext.wrappers.ems.experiment import Experiment
from moses_ext.wrappers.ems.stems import inspect_table, named_factors, table_files

log = logging.getLogger(__name__)


def shared_stem(source: str | None, target: str | None) -> Path:
    stem, other = ((side or "").rpartition(".")[0] for side in (source, target))
    if not stem or stem != other:
        raise UsageError("--pairs-of needs a phrase table, or its stem as -f STEM.F -e STEM.E.")
    return Path(stem)


def cut_piped_reordering(stem: Path, workers: Workers) -> None:
    tables = list(map(inspect_table, table_files(stem, stem)))
    factors = tables[0].source_factors, tables[0].target_factors
    experiment = Experiment.writing(stem)
    if experiment and (named := experiment.reordering_factors()):
        factors = named_factors(Path(f"reordering-table.{named}"))
    elif len(tables) > 1 or factors != ((0,), (0,)):
        raise UsageError(f"{stem} is factored. Use 'moses-ext prune' on the model's ini.")
    piped = Table(Path("-"), source_factors=factors[0], target_factors=factors[1])
    kept, read = keep_pairs_of(tables, piped, sys.stdout.buffer.write, workers)
    sys.stdout.flush()
    if not kept:
        raise InputError("-", f"it has no pair of {stem}", "Give that table's reordering table.")
    log.info(f"Kept {kept:,} of {read:,} lines")
