"""A packed file as a standard Moses folder."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from moses_ext import __version__
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import atomic_file, protect_inputs, staged_folder
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.ini import PackedIni
from moses_ext.packing.language_models import unpack_language_model
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.writing import check_nameable, language_model_paths, numbered_paths


def _write_tables(packed: PackedIni, paths: dict[str, Path], workers: Workers) -> None:
    lines = sum(len(segment) for own in packed.segments.values() for segment in own)
    with stage("Unpacking the tables", lines) as advance, ExitStack() as stack:
        files = {name: stack.enter_context(atomic_file(path)) for name, path in paths.items()}
        for feature in packed.dictionaries():
            for table, *reorderings in packed.map_blocks(list, feature, workers):
                files[feature.name].write(table.text)
                for block in reorderings:
                    # Each line of a source phrase holds that phrase's scores.
                    keys = block.source.keys() if block.table.source_only else block.pair_keys
                    files[block.table.name].write(
                        block.select(np.append(True, keys[1:] != keys[:-1]))
                    )
                advance(len(table))


def unpack(path: StrPath, folder: StrPath, workers: Workers) -> Path:
    """Returns the ini's path."""
    packed, final = PackedIni.read(path), Path(folder).absolute()
    stem = "rule-table" if packed.hierarchical else "phrase-table"
    stems = {feature.name: stem for feature in packed.dictionaries()}
    stems |= {table.name: "reordering-table" for table in packed.reordering_tables()}
    tables, models = numbered_paths(stems, final, ".gz"), language_model_paths(packed, final)
    protect_inputs([final / packed.file_name, *tables.values(), *models.values()], [path])
    check_nameable(final)
    with staged_folder(folder, packed.file_name) as staging:
        _write_tables(packed, {name: staging / own.name for name, own in tables.items()}, workers)
        with stage("Unpacking the language model"), packed.container.reading():
            for name, own in models.items():
                unpack_language_model(*packed.container.parts(name)).save(staging / own.name)
        ini = MosesIni(final / packed.file_name, packed.sections, packed.features, packed.weights)
        ini = replace(ini, recipe=packed.recipe).with_tables(tables).with_language_models(models)
        comment = f"{Path(path).absolute()}, unpacked by moses-ext {__version__}"
        ini.save(staging / ini.file_name, comment, final)
    return Path(folder, ini.file_name)
