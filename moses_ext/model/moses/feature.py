"""A line of ``[feature]``, and the kinds of feature that we must tell apart."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.model.moses.kinds import KINDS
from moses_ext.model.moses.syntax import IniLine, parse_feature
from moses_ext.model.paths import resolve_path, spelt_like

LANGUAGE_MODELS = {"KENLM", "SRILM", "IRSTLM"}
#: The features whose ``path`` is an n-gram model, of words or of operations.
NGRAM_MODELS = LANGUAGE_MODELS | {name for name, kind in KINDS.items() if kind.ngrams}
TEXT_TABLES = {"PhraseDictionaryMemory", "PhraseDictionaryScope3", "RuleTable"}
BINARY_TABLES = {
    "PhraseDictionaryBinary",
    "PhraseDictionaryCompact",
    "PhraseDictionaryOnDisk",
    "ProbingPT",
}
#: The arguments other than ``path`` that can name files, or several with commas.
_FILE_KEY = re.compile(
    r"(?i)path|file|-dir$|vocab|-list$|-table$|^lex-|^references$|^sparse-(words|clusters|weights)"
    r"|^(source|target|alignment)$"
)


@dataclass(frozen=True)
class Feature:
    """A feature of a model. Its ``name`` is the written one, or the one that Moses would give."""

    kind: str
    name: str
    arguments: Mapping[str, str]
    line: int | None = None

    @property
    def path(self) -> Path | None:
        return Path(self.arguments["path"]) if "path" in self.arguments else None

    @property
    def paths(self) -> dict[str, str]:
        """The arguments that name what a packed file holds for it."""
        keys = {"path", *self.lists}
        return {key: value for key, value in self.arguments.items() if key in keys}

    @property
    def lists(self) -> list[str]:
        """The names of its arguments that give lists of words."""
        keys = KINDS[self.kind].lists.split() if self.kind in KINDS else ()
        return [key for key in keys if key in self.arguments]

    @property
    def files(self) -> list[Path]:
        values = (value for key, value in self.arguments.items() if _FILE_KEY.search(key))
        named = (name for value in values for name in dict.fromkeys([value, *value.split(",")]))
        return [Path(name) for name in named if name.startswith("/")]

    @property
    def is_dictionary(self) -> bool:
        return self.kind.startswith(("PhraseDictionary", "RuleTable", "ProbingPT", "Mmsapt"))

    @property
    def components(self) -> list[str]:
        """The tables that a multi-model or a group combines."""
        names = self.arguments.get("components", self.arguments.get("members", ""))
        return names.split(",") if names and self.is_dictionary else []

    def with_arguments(self, arguments: Mapping[str, str]) -> Feature:
        return replace(self, arguments={**self.arguments, **arguments})

    def __str__(self) -> str:
        return " ".join([self.kind, *(f"{key}={value}" for key, value in self.arguments.items())])


def _absolute(kind: str, key: str, value: str, ini: Path) -> str:
    if not _FILE_KEY.search(key):
        return value
    path = resolve_path(value, ini)
    if "," in value and not path.exists():
        parts = [resolve_path(part, ini) for part in value.split(",")]
        if all(part.exists() for part in parts):
            return ",".join(map(str, parts))
    if key != "path":
        return spelt_like(value, path) if value and path.exists() else value
    # EMS names a table by its stem, and leaves it to the filter script to add the suffix.
    is_stem = kind in TEXT_TABLES and not path.exists() and Path(f"{path}.gz").exists()
    return f"{path}.gz" if is_stem else spelt_like(value, path)


def parse_features(
    lines: Iterable[IniLine], ini: Path, new_kinds: Mapping[str, str]
) -> tuple[Feature, ...]:
    features: dict[str, Feature] = {}
    unnamed: Counter[str] = Counter()
    for line in lines:
        kind, written = parse_feature(line, ini)
        kind = new_kinds.get(kind, kind)
        arguments = {key: _absolute(kind, key, value, ini) for key, value in written.items()}
        name = arguments.get("name", f"{kind}{unnamed[kind]}")
        unnamed[kind] += "name" not in arguments
        if name in features:
            raise InputError(ini, f"two features are called {name}", "Rename one.", line.number)
        features[name] = Feature(kind, name, arguments, line.number)
    return tuple(features.values())
