"""The settings, features and weights of a ``moses.ini``, wherever its tables are kept."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from moses_ext.errors import InputError, UsageError, quoted
from moses_ext.model.moses.feature import LANGUAGE_MODELS, Feature
from moses_ext.model.moses.legacy import is_old_style
from moses_ext.model.moses.overrides import resolve, with_absolute_paths
from moses_ext.model.moses.switches import (
    FILE_SECTIONS,
    FOLDED,
    MOSES_SWITCHES,
    parse_switches,
    sets_effort,
)
from moses_ext.model.moses.syntax import (
    TRUE,
    IniLine,
    format_weights,
    read_weight_file,
    truth,
)
from moses_ext.model.protocol import OtherWeights, Weights, as_weights
from moses_ext.model.text import TextFormat

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(frozen=True)
class MosesConfig:
    """What a ``MosesIni`` and a ``PackedModel`` share."""

    path: Path
    #: The values of every section but ``[feature]`` and ``[weight]``.
    sections: Mapping[str, tuple[str, ...]]
    features: tuple[Feature, ...]
    weights: Weights
    #: The decoder flags that are part of it already.
    flags: tuple[str, ...] = field(default=(), repr=False, compare=False)
    #: The lines that it was read from.
    written: Mapping[str, list[IniLine]] | None = field(default=None, repr=False, compare=False)
    #: For raw text: the recipe's file, or its bytes, which ``save`` puts beside the ini.
    recipe: Path | bytes | None = field(default=None, repr=False, compare=False)
    #: See ``Model.metric``.
    metric: str = field(default="", repr=False, compare=False)

    @property
    def hierarchical(self) -> bool:
        return self.setting("search-algorithm", "0") not in {"0", "1"}

    def setting(self, section: str, default: str = "") -> str:
        """The first value of a section."""
        return next(iter(self.sections.get(section, ())), default)

    def is_on(self, section: str) -> bool:
        return section in self.sections and truth(f"-{section}", self.setting(section, "1"))

    @property
    def text(self) -> TextFormat:
        def order(section: str) -> tuple[int, ...]:
            factors = tuple(int(v) for v in self.sections.get(section, ()) if v.isdecimal())
            return () if factors == tuple(range(len(factors))) else factors

        delimiter, kind = self.setting("factor-delimiter", "|"), self.setting("inputtype", "0")
        brackets = os.fsencode(self.setting("xml-brackets", "< >")).split()
        marked = self.setting("xml-input", "pass-through") != "pass-through" and len(brackets) == 2
        return TextFormat(
            b"" if delimiter == "none" else os.fsencode(delimiter),
            order("input-factors"),
            () if self.is_on("report-all-factors") else order("output-factors"),
            trees=kind == "3",
            xml=(brackets[0], brackets[1]) if marked else None,
            passthrough=any(map(self.is_on, ("print-passthrough", "print-passthrough-in-n-best"))),
            sentences=kind in ("0", "3"),
        )

    def integers(self, feature: Feature, key: str, default: str) -> tuple[int, ...]:
        """A feature's argument that holds whole numbers, separated by commas."""
        value = feature.arguments.get(key, default)
        if not re.fullmatch(r"[0-9]{1,6}(,[0-9]{1,6})*", value):
            cause = f"{key} of {feature.name} is {quoted(value)}"
            raise InputError(self.path, cause, "Give it a whole number.", feature.line)
        return tuple(map(int, value.split(",")))

    def dictionaries(self) -> list[Feature]:
        """The phrase dictionary features, glue included, in the order that ``[mapping]`` counts."""
        return [feature for feature in self.features if feature.is_dictionary]

    def decoding_paths(self) -> list[list[Feature]]:
        """The steps, dictionaries and generation tables, of each alternative in ``[mapping]``."""
        generations = [feature for feature in self.features if feature.kind == "Generation"]
        named = {feature.name: feature for feature in (*self.dictionaries(), *generations)}
        named |= {f"T {number}": feature for number, feature in enumerate(self.dictionaries())}
        named |= {f"G {number}": feature for number, feature in enumerate(generations)}
        paths: dict[str, list[Feature]] = {}
        for line in self.sections.get("mapping") or ("0 T 0",):
            words = line.split()
            path = words.pop(0) if words and words[0].isdecimal() else "0"
            if (step := " ".join(words)) not in named:
                cause = f"[mapping] has {quoted(line)}, but there is no such table"
                raise InputError(self.path, cause, "Write it like '0 T 0'; tables count from 0.")
            paths.setdefault(path, []).append(named[step])
        return list(paths.values())

    def other_weights(self) -> OtherWeights:
        def weights(*kinds: str) -> dict[str, float]:
            return {
                f.name: self.weights.get(f.name, (1.0,))[0]
                for f in self.features
                if f.kind in kinds and f.arguments.get("factor", "0") == "0"
            }

        word, rule = (sum(weights(kind).values()) for kind in ("WordPenalty", "PhrasePenalty"))
        return OtherWeights(-word, rule, weights(*LANGUAGE_MODELS))

    @property
    def dense_names(self) -> list[str]:
        """The features' names, if a ``_`` in one would make an n-best list take it for sparse."""
        names = [feature.name for feature in self.features]
        return names if "_" in "".join(names) else []

    def sparse_weights(self) -> Weights:
        """The weights of sparse features, where ``[weight]`` overrules ``[weight-file]``."""
        path = self.setting("weight-file")
        # A file may hold the weights of features that this model lacks.
        return self.sparse_among({**(read_weight_file(path) if path else {}), **self.weights})

    def tuneable_sparse_weights(self) -> Weights:
        hidden = (f for f in self.features if f.arguments.get("tuneable", "1").lower() not in TRUE)
        owners = tuple(f"{feature.name}_" for feature in hidden)
        return {name: w for name, w in self.sparse_weights().items() if not name.startswith(owners)}

    def sparse_among(self, weights: Weights) -> Weights:
        names = {feature.name for feature in self.features}
        owners = tuple(f"{name}_" for name in names)
        return {
            name: values
            for name, values in weights.items()
            if name.startswith(owners) and name not in names and len(values) == 1
        }

    def files(self) -> list[Path]:
        paths = [path for feature in self.features for path in feature.files]
        paths += (
            Path(name) for section in FILE_SECTIONS for name in self.sections.get(section, ())
        )
        paths += [self.recipe] if isinstance(self.recipe, Path) else []
        gzipped = [Path(f"{path}.gz") for path in paths]
        return [self.path, *(path for path in paths + gzipped if path.is_file())]

    def with_weights(self, weights: Weights) -> Self:
        whole = dict(as_weights(weights))
        for name in whole.keys() & {feature.name for feature in self.features}:
            whole[name] = self._with_hidden(name, whole[name])
        return replace(self, weights={**self.weights, **whole})

    def _with_hidden(self, name: str, values: tuple[float, ...]) -> tuple[float, ...]:
        """Complete tuned weights with the old ones that ``tuneable-components`` hides."""
        arguments = next((f.arguments for f in self.features if f.name == name), {})
        flags = arguments.get("tuneable-components", "").lower().split(",")
        shown = [flag in TRUE for flag in flags]
        if all(shown) or sum(shown) != len(values):
            return values
        tuned, old = iter(values), self.weights.get(name, (1.0,) * len(shown))
        return tuple(next(tuned) if on else kept for on, kept in zip(shown, old, strict=False))

    def without(self, names: Collection[str]) -> Self:
        """The model without these features, none of which may be a translation table."""
        kinds = {feature.kind for feature in self.features if feature.name in names}
        # Moses numbers the unnamed features of a kind, so those that stay need their names.
        features = tuple(
            feature.with_arguments({"name": feature.name}) if feature.kind in kinds else feature
            for feature in self.features
            if feature.name not in names
        )
        weights = {name: own for name, own in self.weights.items() if name not in names}
        return replace(self, features=features, weights=weights)

    def with_metric(self, metric: str) -> Self:
        return replace(self, metric=metric)

    def with_recipe(self, recipe: bytes) -> Self:
        return replace(self, recipe=recipe)

    def with_sections(self, sections: Mapping[str, Iterable[str]]) -> Self:
        changed = {name: tuple(values) for name, values in sections.items()}
        return replace(self, sections={**self.sections, **changed})

    def with_switches(self, switches: Mapping[str, Sequence[str]]) -> Self:
        """Apply switches. As in Moses, their values replace a section's one by one."""
        for name in filter(is_old_style, switches):
            raise UsageError(
                f"-{name} is of the old style. Give -weight-overwrite, or edit the ini."
            )
        lines, changed = self.lines(), {}
        if self.written and FOLDED & switches.keys():
            # A switch replaces lines as they were written, unless the model has changed since.
            own = {name: texts for name, texts in self.written.items() if name in FOLDED}
            if resolve(self.written, self.path)[1:] == (self.features, self.weights):
                lines |= {name: tuple(line.text for line in texts) for name, texts in own.items()}
        for name, values in switches.items():
            values = with_absolute_paths(name, values, self.path)
            changed[name] = [*values, *lines.get(name, ())[len(values) :]]
        if not FOLDED & changed.keys():
            return self.with_sections(changed)
        texts = {
            name: [IniLine(None, v) for v in values] for name, values in (lines | changed).items()
        }
        return replace(self, **resolve(texts, self.path)._asdict())

    def with_flags(self, flags: Sequence[str], *, effort: bool = True) -> Self:
        """Apply a command line.

        Flags that Moses lacks are for a wrapper script, and are ignored.
        """
        if tuple(flags) == self.flags or not flags:
            return self
        switches = {
            name: values
            for name, values in parse_switches(flags).items()
            if name in MOSES_SWITCHES and (effort or not sets_effort(name, values))
        }
        return replace(self.with_switches(switches), flags=tuple(flags))

    def lines(self) -> dict[str, tuple[str, ...]]:
        # EMS takes everything from [weight] on for the weights, so that section comes last.
        return {
            **self.sections,
            "feature": tuple(map(str, self.features)),
            "weight": tuple(format_weights(self.weights)),
        }


Config = TypeVar("Config", bound=MosesConfig)
