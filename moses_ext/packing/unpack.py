"""A packed file as a standard Moses folder."""

from __future__ import annotations

import heapq
import io
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path

from moses_ext import __version__, memory
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import atomic_file, protect_inputs, scratch_folder, staged_folder
from moses_ext.io.streams import open_output
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.packed.container import reading
from moses_ext.model.packed.model import PackedModel
from moses_ext.packing.language_models import unpack_language_model
from moses_ext.progress import stage
from moses_ext.pruning.writing import check_nameable, language_model_paths, numbered_paths

_BYTES_PER_LINE = 500
_LINES_PER_WRITE = 10_000


def _write_runs(packed: PackedModel, folder: Path) -> dict[str, list[Path]]:
    """Each table's lines, in sorted files of bounded size."""
    runs, held = defaultdict[str, list[Path]](list), defaultdict[str, list[bytes]](list)

    def spill() -> None:
        for name, lines in held.items():
            runs[name].append(folder / str(sum(map(len, runs.values()))))
            with open_output(runs[name][-1]) as file:
                file.writelines(sorted(lines))
        held.clear()

    parts = packed.container.parts
    total = sum(
        part.reader().number() for f in packed.dictionaries() for part in parts.get(f.name, ())
    )
    with stage("Decoding the tables", total) as advance:
        for feature in packed.dictionaries():
            for texts in packed.lines_of(feature):
                for name, text in texts.items():
                    held[name] += io.BytesIO(text)
                if sum(map(len, held.values())) > memory.allowance(1 / _BYTES_PER_LINE):
                    spill()
                advance(texts[feature.name].count(b"\n"))
    spill()
    return runs


def _without_scores(line: bytes) -> bytes:
    return line.rpartition(b"|||")[0]


def _write_tables(packed: PackedModel, paths: dict[str, Path], staging: Path) -> None:
    """Sorted as Moses' binarisers need them."""
    reorderings = {f.name for f in packed.features if f.kind == REORDERING}
    with scratch_folder(staging) as folder:
        runs = _write_runs(packed, folder)
        for name, path in paths.items():
            with stage(f"Writing {path.name}"), ExitStack() as stack:
                lines = heapq.merge(*(stack.enter_context(run.open("rb")) for run in runs[name]))
                if name in reorderings:  # Every line that shares an entry has a copy of it.
                    lines = (next(same) for _, same in groupby(lines, _without_scores))
                with atomic_file(staging / path.name) as file:
                    while some := b"".join(islice(lines, _LINES_PER_WRITE)):
                        file.write(some)


def unpack(packed: PackedModel, folder: StrPath) -> Path:
    """Returns the ini's path."""
    path, final = packed.path, Path(folder).absolute()
    settings, parts = (packed.sections, packed.features, packed.weights), packed.container.parts
    ini = MosesIni(final / "moses.ini", *settings, recipe=packed.recipe, metric=packed.metric)
    stem = "rule-table" if packed.hierarchical else "phrase-table"
    stems = {feature.name: stem for feature in packed.dictionaries()}
    stems |= {f.name: "reordering-table" for f in packed.features if f.kind == REORDERING}
    tables, models = numbered_paths(stems, final, ".gz"), language_model_paths(ini, final)
    lists = {f"{f.name}#{key}": "words" for f in packed.features for key in f.lists}
    files = numbered_paths(lists, final, ".txt")
    protect_inputs([ini.path, *tables.values(), *models.values(), *files.values()], [path])
    check_nameable(final)
    with staged_folder(folder, ini.file_name) as staging:
        with reading(path):
            _write_tables(packed, tables, staging)
            with stage("Unpacking the language model"):
                for name, own in models.items():
                    unpack_language_model(*parts[name]).save(staging / own.name)
            for name, own in files.items():
                with atomic_file(staging / own.name) as file:
                    file.write(packed.container.file(name))
        features = tuple(
            f.with_arguments({key: str(files[f"{f.name}#{key}"]) for key in f.lists})
            for f in ini.features
        )
        ini = replace(ini, features=features).with_tables(tables)
        comment = f"{Path(path).absolute()}, unpacked by moses-ext {__version__}"
        ini.with_language_models(models).save(staging / ini.file_name, comment, final)
    return Path(folder, ini.file_name)
