"""The model that a ``moses.ini`` describes: its features, tables and weights."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from moses_ext.errors import InputError, UsageError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.outputs import write_text
from moses_ext.model.moses.legacy import modernise
from moses_ext.model.moses.syntax import (
    IniLine,
    format_weights,
    parse_feature,
    parse_weights,
    read_sections,
)
from moses_ext.model.paths import exists_as_moses_sees_it, resolve_path
from moses_ext.model.protocol import OtherWeights, Weights, as_weights
from moses_ext.model.tables.table import Syntax, Table

_TEXT_TABLES = {"PhraseDictionaryMemory", "PhraseDictionaryScope3", "RuleTable"}
_OTHER_TABLES = ("PhraseDictionary", "ProbingPT", "Mmsapt")
_LANGUAGE_MODELS = {"KENLM", "SRILM", "IRSTLM"}


@dataclass(frozen=True)
class Feature:
    """A line of ``[feature]``. ``name`` is the one written there or the one Moses would give."""

    kind: str
    name: str
    arguments: Mapping[str, str]
    line: int | None = None

    @property
    def path(self) -> Path | None:
        return Path(self.arguments["path"]) if "path" in self.arguments else None

    def with_arguments(self, arguments: Mapping[str, str]) -> Feature:
        return replace(self, arguments={**self.arguments, **arguments})

    def __str__(self) -> str:
        return " ".join([self.kind, *(f"{key}={value}" for key, value in self.arguments.items())])


@dataclass(frozen=True)
class MosesIni:
    """A Moses configuration; a ``Model``."""

    path: Path
    #: The values of every section but ``[feature]`` and ``[weight]``.
    sections: Mapping[str, tuple[str, ...]]
    features: tuple[Feature, ...]
    weights: Weights

    @property
    def file_name(self) -> str:
        return "moses.ini"

    @property
    def hierarchical(self) -> bool:
        return self.setting("search-algorithm", "0") not in {"0", "1"}

    def setting(self, section: str, default: str = "") -> str:
        """The first value of a section."""
        return next(iter(self.sections.get(section, ())), default)

    def integers(self, feature: Feature, key: str, default: str) -> tuple[int, ...]:
        """A feature's argument that holds whole numbers, separated by commas."""
        value = feature.arguments.get(key, default)
        if not re.fullmatch(r"[0-9]{1,6}(,[0-9]{1,6})*", value):
            cause = f"{key} of {feature.name} is {quoted(value)}"
            raise InputError(self.path, cause, "Give it a whole number.", feature.line)
        return tuple(map(int, value.split(",")))

    def table(self, feature: Feature) -> Table:
        """The text table that a phrase dictionary or reordering feature reads."""
        path = feature.path
        if path is None:
            raise InputError(self.path, f"{feature.name} has no path", "Add path=.", feature.line)
        reordering = feature.kind == "LexicalReordering"
        if reordering and not path.exists() and Path(f"{path}.gz").exists():
            path = Path(f"{path}.gz")
        binarised = not path.exists() and exists_as_moses_sees_it(path)
        if (reordering and binarised) or not (reordering or feature.kind in _TEXT_TABLES):
            raise InputError(
                self.path,
                f"{feature.name} ({feature.kind}, {path}) is not a text table",
                f"{text_table_remedy(path, reordering)} The ini from before binarising names it.",
                feature.line,
            )
        declared = "num-features" in feature.arguments
        return Table(
            path,
            Syntax.RULES if self.hierarchical and not reordering else Syntax.PHRASES,
            self.integers(feature, "num-features", "")[0] if declared else None,
            feature.name,
            source_factors=self.integers(feature, "input-factor", "0"),
            target_factors=self.integers(feature, "output-factor", "0"),
            source_only=reordering and "f" in feature.arguments.get("type", "").split("-"),
        )

    def dictionaries(self) -> list[Feature]:
        """The phrase dictionary features, glue included, in the order that ``[mapping]`` counts."""
        return [
            feature
            for feature in self.features
            if feature.kind in _TEXT_TABLES or feature.kind.startswith(_OTHER_TABLES)
        ]

    def translation_tables(self) -> list[Table]:
        return [table for table in map(self.table, self.dictionaries()) if not _is_glue(table)]

    def reordering_tables(self) -> list[Table]:
        return [self.table(f) for f in self.features if f.kind == "LexicalReordering" and f.path]

    def language_models(self) -> dict[str, Path]:
        return {f.name: f.path for f in self.features if f.kind in _LANGUAGE_MODELS and f.path}

    def other_weights(self) -> OtherWeights:
        def weights(*kinds: str) -> dict[str, float]:
            return {
                f.name: self.weights.get(f.name, (1.0,))[0]
                for f in self.features
                if f.kind in kinds and f.arguments.get("factor", "0") == "0"
            }

        word, rule = (sum(weights(kind).values()) for kind in ("WordPenalty", "PhrasePenalty"))
        return OtherWeights(-word, rule, weights(*_LANGUAGE_MODELS))

    def files(self) -> list[Path]:
        paths = [feature.path for feature in self.features if feature.path]
        paths += map(Path, self.sections.get("weight-file", ()))
        gzipped = [Path(f"{path}.gz") for path in paths]
        return [self.path, *(path for path in paths + gzipped if path.is_file())]

    def with_tables(self, paths: Mapping[str, Path]) -> MosesIni:
        features = tuple(
            f.with_arguments({"path": str(paths[f.name].absolute())}) if f.name in paths else f
            for f in self.features
        )
        return replace(self, features=features)

    def with_language_models(self, paths: Mapping[str, Path]) -> MosesIni:
        def replaced(feature: Feature) -> Feature:
            path = str(paths[feature.name].absolute())
            # KENLM is the one kind that every Moses has. It refuses IRSTLM's dub.
            shared = {key: value for key, value in feature.arguments.items() if key != "dub"}
            kenlm = replace(feature, kind="KENLM", arguments=shared)
            return kenlm.with_arguments({"name": feature.name, "path": path})

        features = tuple(replaced(f) if f.name in paths else f for f in self.features)
        return replace(self, features=features)

    def with_weights(self, weights: Weights) -> MosesIni:
        whole = {
            name: self._with_hidden(name, values) for name, values in as_weights(weights).items()
        }
        return replace(self, weights={**self.weights, **whole})

    def _with_hidden(self, name: str, values: tuple[float, ...]) -> tuple[float, ...]:
        """Tuners do not see the scores that ``tuneable-components`` hides; those weights stay."""
        arguments = next((f.arguments for f in self.features if f.name == name), {})
        flags = arguments.get("tuneable-components", "").lower().split(",")
        shown = [flag in {"1", "true", "yes"} for flag in flags]
        if all(shown) or sum(shown) != len(values):
            return values
        tuned, old = iter(values), self.weights.get(name, (1.0,) * len(shown))
        return tuple(next(tuned) if on else kept for on, kept in zip(shown, old, strict=False))

    def with_sections(self, sections: Mapping[str, Iterable[str]]) -> MosesIni:
        changed = {name: tuple(values) for name, values in sections.items()}
        return replace(self, sections={**self.sections, **changed})

    def with_switches(self, switches: Mapping[str, Sequence[str]]) -> MosesIni:
        """As in Moses, a switch's values replace its section's one by one, and the rest stay."""
        return self.with_sections(
            {
                name: [*values, *self.sections.get(name, ())[len(values) :]]
                for name, values in switches.items()
            }
        )

    def save(self, path: StrPath, comment: str = "", folder: Path | None = None) -> None:
        # EMS takes everything from [weight] on for the weights, so that section comes last.
        sections = {
            **self.sections,
            "feature": tuple(map(str, self.features)),
            "weight": tuple(format_weights(self.weights)),
        }
        parts = ["\n".join([f"[{name}]", *values]) for name, values in sections.items()]
        if comment:
            parts.insert(0, "\n".join(f"# {line}" for line in comment.splitlines()))
        write_text(path, "\n\n".join(parts) + "\n")


def require_moses_ini(model: object) -> MosesIni:
    if isinstance(model, str | os.PathLike):
        return read_moses_ini(model)
    if not isinstance(model, MosesIni):
        name = getattr(model, "path", type(model).__name__)
        raise UsageError(f"{name} is not a moses.ini. Run 'moses-ext convert --to moses' first.")
    return model


def text_table_remedy(binarised: Path, reordering: bool = False) -> str:
    """Says which table to give in place of a binarised one: by its path, if it lies beside it."""
    stem = re.sub(r"\.(min(phr|lexr)|bin(phr|lexr)\.idx|bin|ondisk|probing)$", "", str(binarised))
    beside = [text for text in (f"{stem}.gz", stem) if Path(text).is_file()]
    usual = "model/reordering-table*.gz" if reordering else "model/phrase-table*.gz"
    return f"Give the text table that it was made from, probably {beside[0] if beside else usual}."


def _is_glue(table: Table) -> bool:
    """Glue rules have no source word but the sentence marks, whatever their file is called."""
    if table.syntax is not Syntax.RULES or not table.path.is_file():
        return False
    for line in read_lines(table.path):
        for symbol in line.partition(b"|||")[0].split():
            if symbol not in (b"<s>", b"</s>") and not symbol.startswith(b"["):
                return False
    return table.score_count == 1 or "glue" in table.path.name


def _parse_features(lines: Iterable[IniLine], ini: Path) -> tuple[Feature, ...]:
    features: dict[str, Feature] = {}
    unnamed: Counter[str] = Counter()
    for line in lines:
        kind, arguments = parse_feature(line, ini)
        if "path" in arguments:
            path = resolve_path(arguments["path"], ini)
            # EMS names a table by its stem, and leaves it to the filter script to add the suffix.
            is_stem = kind in _TEXT_TABLES and not path.exists() and Path(f"{path}.gz").exists()
            arguments["path"] = f"{path}.gz" if is_stem else str(path)
        name = arguments.get("name", f"{kind}{unnamed[kind]}")
        unnamed[kind] += "name" not in arguments
        if name in features:
            raise InputError(ini, f"two features are called {name}", "Rename one.", line.number)
        features[name] = Feature(kind, name, arguments, line.number)
    return tuple(features.values())


def read_moses_ini(path: StrPath) -> MosesIni:
    ini = Path(path)
    sections = modernise(path, read_sections(path))
    if not sections.get("feature"):
        raise InputError(path, "it has no [feature] section", "Give a model's moses.ini.")
    features = _parse_features(sections.pop("feature"), ini)
    weights = parse_weights(sections.pop("weight", []), ini)
    values = {name: tuple(line.text for line in lines) for name, lines in sections.items()}
    if "weight-file" in values:
        values["weight-file"] = tuple(str(resolve_path(v, ini)) for v in values["weight-file"])
    return MosesIni(ini, values, features, weights)
