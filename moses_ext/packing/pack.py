"""Writing a model as one file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from moses_ext.decoding.features import read_features
from moses_ext.decoding.settings import read_settings
from moses_ext.errors import UsageError
from moses_ext.io.inputs import require_readable
from moses_ext.io.outputs import atomic_file
from moses_ext.model.moses.feature import LANGUAGE_MODELS, REORDERING
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.container import Parts, mapped, pieces
from moses_ext.model.packed.ini import RECIPE, settings_of
from moses_ext.model.tables.passes import table_stage
from moses_ext.packing.language_models import pack_language_models
from moses_ext.packing.tables import TablePacker
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.ngrams.language_models import read_language_models, require_arpa_files
from moses_ext.text.recipe import recipe_of

#: In ln p. It changes about one translation in a hundred.
FINE_STEP = 1 / 64


def check_packable(ini: MosesIni) -> None:
    """Refuse now what the embedded decoder lacks, and what the file has no place for."""
    ini.translation_tables()
    read_settings(ini)
    read_features(ini)
    for feature in ini.features:
        stored = feature.is_dictionary or feature.kind in {*LANGUAGE_MODELS, REORDERING}
        for file in feature.files:
            if not (stored and file == feature.path):
                raise UsageError(
                    f"a packed model has no place for {file}, which {feature.name} "
                    f"({feature.kind}) reads. Leave that feature out, or ship the folder."
                )
        if feature.path:
            require_readable(
                feature.path if feature.kind != REORDERING else ini.table(feature).path
            )
    require_arpa_files(ini)


def recipe_part(ini: MosesIni) -> Parts:
    recipe = recipe_of(ini)
    return (
        {RECIPE: [{"bytes": mapped(np.frombuffer(recipe.to_bytes(), np.uint8))}]} if recipe else {}
    )


def file_size_of(ini: MosesIni, parts: Parts) -> int:
    return sum(map(len, pieces(settings_of(ini), parts)))


def write_packed(ini: MosesIni, parts: Parts, path: Path) -> None:
    with atomic_file(path, compress=False) as file:
        file.writelines(pieces(settings_of(ini), parts))


def whole_parts(ini: MosesIni, workers: Workers, alignments: bool) -> Parts:
    tables = [*map(ini.table, ini.dictionaries()), *ini.reordering_tables()]
    with table_stage("Packing the tables", tables) as advance:
        parts = TablePacker(ini, workers, FINE_STEP, alignments, advance)()
    models = read_language_models(ini)
    with stage("Packing the language model"):
        return parts | pack_language_models(models, FINE_STEP) | recipe_part(ini)
