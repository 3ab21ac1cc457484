"""A packed file as a standard Moses folder."""

from __future__ import annotations

import heapq
import io
from collections import defaultdict
from contextlib import ExitStack
from itertools import groupby, islice
from pathlib import Path

from moses_ext import __version__, memory
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import atomic_file, protect_inputs, scratch_folder, staged_folder
from moses_ext.io.streams import open_output
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.ini import PackedIni
from moses_ext.packing.language_models import unpack_language_model
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.writing import check_nameable, language_model_paths, numbered_paths

_BYTES_PER_LINE = 500
_LINES_PER_WRITE = 10_000


def _write_runs(packed: PackedIni, folder: Path, workers: Workers) -> dict[str, list[Path]]:
    """Each table's lines, in sorted files of bounded size."""
    runs, held = defaultdict[str, list[Path]](list), defaultdict[str, list[bytes]](list)

    def spill() -> None:
        for name, lines in held.items():
            runs[name].append(folder / str(sum(map(len, runs.values()))))
            with open_output(runs[name][-1]) as file:
                file.writelines(sorted(lines))
        held.clear()

    total = sum(len(segment) for own in packed.segments.values() for segment in own)
    with stage("Decoding the tables", total) as advance:
        for feature in packed.dictionaries():
            for blocks in packed.map_blocks(list, feature, workers):
                for block in blocks:
                    held[block.table.name] += io.BytesIO(block.text)
                if sum(map(len, held.values())) > memory.allowance(1 / _BYTES_PER_LINE):
                    spill()
                advance(len(blocks[0]))
    spill()
    return runs


def _without_scores(line: bytes) -> bytes:
    return line.rpartition(b"|||")[0]


def _write_tables(
    packed: PackedIni, paths: dict[str, Path], staging: Path, workers: Workers
) -> None:
    """Sorted as Moses' binarisers need them."""
    reorderings = {table.name for table in packed.reordering_tables()}
    with scratch_folder(staging) as folder:
        runs = _write_runs(packed, folder, workers)
        for name, path in paths.items():
            with stage(f"Writing {path.name}"), ExitStack() as stack:
                lines = heapq.merge(*(stack.enter_context(run.open("rb")) for run in runs[name]))
                if name in reorderings:  # Every line that shares an entry has a copy of it.
                    lines = (next(same) for _, same in groupby(lines, _without_scores))
                with atomic_file(staging / path.name) as file:
                    while some := b"".join(islice(lines, _LINES_PER_WRITE)):
                        file.write(some)


def unpack(path: StrPath, folder: StrPath, workers: Workers) -> Path:
    """Returns the ini's path."""
    packed, final = PackedIni.read(path), Path(folder).absolute()
    stem = "rule-table" if packed.hierarchical else "phrase-table"
    stems = {feature.name: stem for feature in packed.dictionaries()}
    stems |= {table.name: "reordering-table" for table in packed.reordering_tables()}
    tables, words = numbered_paths(stems, final, ".gz"), language_model_paths(packed, final)
    operations = {name: "operations" for name in packed.tries if name not in words}
    models = words | numbered_paths(operations, final, ".arpa.gz")
    protect_inputs([final / packed.file_name, *tables.values(), *models.values()], [path])
    check_nameable(final)
    with staged_folder(folder, packed.file_name) as staging:
        _write_tables(packed, tables, staging, workers)
        with stage("Unpacking the language model"), packed.container.reading():
            for name, own in models.items():
                unpack_language_model(*packed.container.parts(name)).save(staging / own.name)
        settings = packed.sections, packed.features, packed.weights
        ini = MosesIni(final / packed.file_name, *settings, recipe=packed.recipe)
        ini = ini.with_tables(tables | models).with_language_models(words)
        comment = f"{Path(path).absolute()}, unpacked by moses-ext {__version__}"
        ini.save(staging / ini.file_name, comment, final)
    return Path(folder, ini.file_name)
