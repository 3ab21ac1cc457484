"""A packed file as a model: the settings of its ini, and its parts."""

from __future__ import annotations

import json
import logging
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from moses_ext._kernels import decoder
from moses_ext.errors import InputError, worded
from moses_ext.io.inputs import StrPath, read_raw, require_readable
from moses_ext.io.outputs import atomic_file
from moses_ext.model.magic import only_translates
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.moses.switches import FILE_SECTIONS
from moses_ext.model.packed import version1
from moses_ext.model.packed.container import (
    INI,
    PLAN,
    RECIPE,
    Container,
    Holds,
    Part,
    Parts,
    file_bytes,
    reading,
    whole_size,
)
from moses_ext.model.plan.encoding import plan_of
from moses_ext.model.plan.features import reordering_columns, reordering_type, target_factors
from moses_ext.model.protocol import as_weights

if TYPE_CHECKING:
    from typing_extensions import Self

log = logging.getLogger(__name__)

_OUTPUTS = "alignment-output-file", "n-best-list", "output-unknowns", "translation-details"
#: They speak of one machine, or of one run.
_LOCAL_SECTIONS = {*FILE_SECTIONS, "threads", *_OUTPUTS}
_NODES_AT_ONCE = 10_000


def _settings(config: MosesConfig) -> dict[str, object]:
    """What the file records of an ini. It tells nothing of where the parts came from."""
    return {
        "sections": {k: v for k, v in config.sections.items() if k not in _LOCAL_SECTIONS},
        "features": [
            [f.kind, f.name, {**f.arguments, **dict.fromkeys(f.paths, "")}] for f in config.features
        ],
        "weights": {**config.weights, **config.sparse_weights()},
        **({"metric": config.metric} if config.metric else {}),
    }


def _config(path: Path, settings: Any) -> MosesConfig:
    """The file itself stands for each feature's files."""
    # Names and settings come from files, so they can be written to one.
    json.dumps(settings, ensure_ascii=False).encode("utf-8", "surrogateescape")
    features = [
        Feature(str(kind), str(name), {key: str(value) for key, value in arguments.items()})
        for kind, name, arguments in settings["features"]
    ]
    if len({feature.name for feature in features}) < len(features):
        raise ValueError("two features have one name")
    sections = settings["sections"]
    return MosesConfig(
        path,
        {k: tuple(map(str, v)) for k, v in sections.items() if k not in _LOCAL_SECTIONS},
        tuple(f.with_arguments(dict.fromkeys(f.paths, str(path.absolute()))) for f in features),
        as_weights(settings["weights"]),
        metric=" ".join(str(settings.get("metric", "")).split()),
    )


def completed(config: MosesConfig, parts: Parts) -> Parts:
    """The parts of the features, joined by the plan, the settings and the recipe."""
    settings = json.dumps(_settings(config), separators=(",", ":")).encode()
    files = {PLAN: plan_of(config), INI: zlib.compress(settings, 9)}
    if recipe := config.recipe:
        files[RECIPE] = read_raw(recipe) if isinstance(recipe, Path) else recipe
    whole = parts | {name: [Part(Holds.FILE, content)] for name, content in files.items()}
    return dict(sorted(whole.items()))


def file_size_of(config: MosesConfig, parts: Parts) -> int:
    return whole_size(completed(config, parts))


def write_packed(config: MosesConfig, parts: Parts, path: StrPath) -> None:
    with atomic_file(path, compress=False) as file:
        file.write(file_bytes(completed(config, parts)))


@dataclass(frozen=True)
class PackedModel(MosesConfig):
    """Only the embedded decoder can run it."""

    container: Container = field(repr=False, compare=False, kw_only=True)
    file_name = "model.pack"

    @classmethod
    def read(cls, path: StrPath) -> PackedModel:
        require_readable(path)
        content = Path(path).read_bytes()
        with reading(path):
            if content.startswith(version1.START):
                log.info(f"{path} is of version 1. It opens faster once 'pack' has converted it.")
                settings, arrays = version1.read_contents(content)
                config = _config(Path(path), settings)
                container = Container(file_bytes(version1.converted(config, arrays)))
            else:
                container = Container(content)
                config = _config(Path(path), json.loads(zlib.decompress(container.file(INI))))
        return cls._of(config, container)

    @classmethod
    def holding(cls, config: MosesConfig, parts: Parts) -> PackedModel:
        """What reading the file of these parts would give."""
        return cls._of(_config(config.path, _settings(config)), Container(file_bytes(parts)))

    @classmethod
    def _of(cls, config: MosesConfig, container: Container) -> PackedModel:
        recipe = container.file(RECIPE) if RECIPE in container.parts else None
        settings = config.path, config.sections, config.features, config.weights
        return cls(*settings, recipe=recipe, metric=config.metric, container=container)

    def with_switches(self, switches: Mapping[str, Sequence[str]]) -> Self:
        changed = super().with_switches(switches)
        stored = [
            [(f.kind, f.name, f.paths) for f in model.features if f.paths]
            for model in (self, changed)
        ]
        if stored[0] != stored[1]:
            raise only_translates(self.path, "a flag cannot change the files of a packed model")
        return changed

    def save(self, path: StrPath, comment: str = "", folder: Path | None = None) -> None:
        """Write a packed file, which has no place for a comment and names no folder."""
        write_packed(self, self.container.parts, path)

    def lines_of(self, table: Feature) -> Iterator[dict[str, bytes]]:
        """Some lines at a time: of the table and of each reordering table, by feature name."""
        forms = {table.name: (self.integers(table, "num-features", "")[0], False)}
        for f in (f for f in self.features if f.kind == REORDERING):
            forms[f.name] = max(reordering_columns(f), default=-1) + 1, "f" in reordering_type(f)
        delimiter = self.text.delimiter if target_factors(self)[1:] else b""
        with reading(self.path):
            for number in range(len(self.container.parts.get(table.name, ()))):
                text = decoder.SegmentText(
                    self.container.kernel, os.fsencode(table.name), number, delimiter
                )
                for start in range(0, len(text), _NODES_AT_ONCE):
                    end = min(start + _NODES_AT_ONCE, len(text))
                    yield dict(zip(forms, text.read(start, end, [*forms.values()]), strict=True))

    def require_links(self, user: str) -> None:
        """Version 1 kept them only if it was asked to. A table's first lines speak for it."""
        firsts = (next(self.lines_of(f), {}).get(f.name, b"") for f in self.dictionaries())
        if not any(re.search(rb"\|\|\| \d+-\d+[-\d ]* \|\|\|( \|\|\||$)", t, re.M) for t in firsts):
            cause = worded("it holds no word alignments, which {} needs", user)
            raise InputError(self.path, cause, "Pack it again, from tables that have them.")
