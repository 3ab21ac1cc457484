"""Writing a model as one file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from moses_ext.decoding.features import read_features
from moses_ext.decoding.language_model import ngram_files
from moses_ext.errors import UsageError
from moses_ext.io.inputs import read_raw, require_readable
from moses_ext.io.outputs import atomic_file
from moses_ext.model.moses.feature import NGRAM_MODELS, REORDERING
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.container import Parts, mapped, pieces, whole_size
from moses_ext.model.packed.ini import RECIPE, settings_of
from moses_ext.model.tables.passes import table_stage
from moses_ext.model.tables.table import Table
from moses_ext.packing.language_models import pack_language_models
from moses_ext.packing.tables import TablePacker
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.ngrams.backoff import BackoffModel
from moses_ext.pruning.ngrams.language_models import read_language_models, require_arpa_files

#: In ln p. It changes about one translation in a hundred.
FINE_STEP = 1 / 64


def check_packable(ini: MosesIni) -> None:
    """Refuse now what the embedded decoder lacks, and what the file has no place for."""
    ini.translation_tables()
    read_features(ini)
    stored = {
        f.name for f in ini.features if f.is_dictionary or f.kind in {*NGRAM_MODELS, REORDERING}
    }
    others = [
        f"{file} ({f.name})"
        for f in ini.features
        for file in f.files
        if not (f.name in stored and file == f.path)
    ]
    if others:
        raise UsageError(
            f"a packed model has no place for {', '.join(others)}. Leave those features or their "
            "files out, or ship the folder."
        )
    for table in _tables(ini):
        require_readable(table.path)
    require_arpa_files(ngram_files(ini))


def _tables(ini: MosesIni) -> list[Table]:
    return [*map(ini.table, ini.dictionaries()), *ini.reordering_tables()]


def recipe_part(ini: MosesIni) -> Parts:
    stored = read_raw(ini.recipe) if isinstance(ini.recipe, Path) else ini.recipe
    return {RECIPE: [{"bytes": mapped(np.frombuffer(stored, np.uint8))}]} if stored else {}


def file_size_of(ini: MosesIni, parts: Parts) -> int:
    return whole_size(settings_of(ini), parts)


def write_packed(ini: MosesIni, parts: Parts, path: Path) -> None:
    with atomic_file(path, compress=False) as file:
        file.writelines(pieces(settings_of(ini), parts))


def whole_parts(
    ini: MosesIni,
    workers: Workers,
    alignments: bool,
    step: float = FINE_STEP,
    models: Mapping[str, BackoffModel] | None = None,
) -> Parts:
    """Unless the caller has the ``models``, they are read once the tables have left memory."""
    with table_stage("Packing the tables", _tables(ini)) as advance:
        parts = TablePacker(ini, workers, step, alignments, advance)()
    models = models or read_language_models(ngram_files(ini))
    with stage("Packing the language model"):
        return parts | pack_language_models(models, step) | recipe_part(ini)
