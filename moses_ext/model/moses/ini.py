"""The model that a ``moses.ini`` describes: its features, tables and weights."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from moses_ext.errors import InputError, UsageError
from moses_ext.io.inputs import StrPath
from moses_ext.model.magic import only_translates
from moses_ext.model.moses.binarised import binarised_files, is_binarised
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.feature import BINARY_TABLES, LANGUAGE_MODELS, TEXT_TABLES, Feature
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.moses.legacy import modernise
from moses_ext.model.moses.overrides import resolve
from moses_ext.model.moses.syntax import (
    RECIPE,
    read_sections,
)
from moses_ext.model.moses.tables import is_glue, table_of
from moses_ext.model.moses.writing import write_moses_ini
from moses_ext.model.paths import resolve_path
from moses_ext.model.protocol import TUNED_BY
from moses_ext.model.tables.table import Table


@dataclass(frozen=True)
class MosesIni(MosesConfig):
    """A ``Model`` for Moses, whose tables are files of their own."""

    @property
    def file_name(self) -> str:
        return "moses.ini"

    def table(self, feature: Feature) -> Table:
        """The text table that a phrase dictionary or reordering feature reads."""
        return table_of(self, feature)

    def translation_tables(self) -> list[Table]:
        # Other dictionaries mix these tables, or make their phrases as they go.
        own = (f for f in self.features if f.kind in TEXT_TABLES | BINARY_TABLES)
        return [table for table in map(self.table, own) if not is_glue(table)]

    def reordering_tables(self) -> list[Table]:
        return [self.table(f) for f in self.features if f.kind == REORDERING and f.path]

    def language_models(self) -> dict[str, Path]:
        return {f.name: f.path for f in self.features if f.kind in LANGUAGE_MODELS and f.path}

    def files(self) -> list[Path]:
        stems = [f.path for f in self.features if f.path and is_binarised(f)]
        texts = {Path(f"{stem}.gz") for stem in stems}  # They lie there, but are not read.
        files = [path for path in super().files() if path not in texts]
        return [*dict.fromkeys([*files, *(f for stem in stems for f in binarised_files(stem))])]

    def with_tables(self, paths: Mapping[str, Path]) -> MosesIni:
        features = tuple(
            f.with_arguments({"path": str(paths[f.name].absolute())}) if f.name in paths else f
            for f in self.features
        )
        return replace(self, features=features)

    def with_language_models(self, paths: Mapping[str, Path]) -> MosesIni:
        def replaced(feature: Feature) -> Feature:
            path = str(paths[feature.name].absolute())
            if feature.kind not in LANGUAGE_MODELS:
                return feature.with_arguments({"path": path})
            # KENLM is the one kind that every Moses has. It refuses IRSTLM's dub.
            shared = {key: value for key, value in feature.arguments.items() if key != "dub"}
            kenlm = replace(feature, kind="KENLM", arguments=shared)
            return kenlm.with_arguments({"name": feature.name, "path": path})

        features = tuple(replaced(f) if f.name in paths else f for f in self.features)
        return replace(self, features=features)

    def save(self, path: StrPath, comment: str = "", folder: Path | None = None) -> None:
        write_moses_ini(self, Path(path), comment, folder)


def require_moses_ini(model: object, user: str = "this decoder") -> MosesIni:
    if isinstance(model, str | os.PathLike):
        return read_moses_ini(model)
    if not isinstance(model, MosesIni):
        if isinstance(model, MosesConfig):
            raise only_translates(model.path)
        what = f"cdec's {model.path}" if hasattr(model, "path") else type(model).__name__
        raise UsageError(
            f"{user} needs a moses.ini, not {what}. Run 'moses-ext convert --to moses' first."
        )
    return model


def read_moses_ini(path: StrPath) -> MosesIni:
    sections = read_sections(path)
    recipe = next((resolve_path(line.text, Path(path)) for line in sections.pop(RECIPE, ())), None)
    metric = "".join(line.text.strip() for line in sections.pop(TUNED_BY, ()))
    sections = modernise(path, sections)
    if not sections.get("feature"):
        raise InputError(path, "it has no [feature] section", "Give a model's moses.ini.")
    resolved = resolve(sections, Path(path))
    return MosesIni(Path(path), *resolved, written=sections, recipe=recipe, metric=metric)
