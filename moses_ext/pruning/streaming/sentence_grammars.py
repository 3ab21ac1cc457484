"""Filtering cdec's per-sentence grammars, which ``<seg grammar="...">`` lines name."""

from __future__ import annotations

from pathlib import Path

from moses_ext.errors import InputError, UsageError
from moses_ext.io.inputs import StrPath, read_lines, require_readable
from moses_ext.io.outputs import atomic_file, protect_inputs, staged_folder
from moses_ext.model.cdec.grammar import with_score_names
from moses_ext.model.cdec.segments import CdecSegment, with_grammars_moved
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.streaming.filter_pt import LineCounts, StreamFilter


def filter_sentence_grammars(
    source: StrPath, tests: StreamFilter, folder: StrPath, workers: Workers
) -> tuple[bytes, LineCounts]:
    """Write what stays of each grammar to ``folder``. Returns ``source`` naming the new files."""
    lines = list(read_lines(source))
    old = dict.fromkeys(path for line in lines for path in CdecSegment.parse(line).grammars)
    if not old:
        cause = 'it has no line like <seg grammar="...">'
        raise InputError(source, cause, "Give the text that cdec's extractor printed.")
    final = Path(folder).absolute()
    if {'"', ">"} & set(str(final)):
        raise UsageError(f'cdec cannot read a path with " or > in it, as {final} has.')
    new = {path: final / f"grammar.{number}.gz" for number, path in enumerate(old)}
    for path in old:
        require_readable(path)
    # Names are compared first, as comparing thousands of files in pairs would take long.
    inputs = {path.resolve() for path in old}
    for path in new.values():
        protect_inputs([path], inputs & {path.resolve()})

    def filter_one(staging: Path, path: Path) -> LineCounts:
        blocks = with_score_names(read_blocks(Table(path, Syntax.CDEC)))
        with atomic_file(staging / new[path].name) as file:
            return tests.run(blocks, file.write, Workers(1))

    total = LineCounts()
    with staged_folder(final, "grammar.0.gz") as staging, stage("Filtering", len(old)) as advance:
        for counted in workers.map(lambda path: filter_one(staging, path), old):
            total += counted
            advance(1)
    return b"".join(with_grammars_moved(line, new) + b"\n" for line in lines), total
