"""The sections that amend ``[feature]`` and ``[weight]``, folded into those two.

Left standing, they would overrule the tables and weights that we put into an ini.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import InputError, quoted
from moses_ext.model.moses.feature import Feature, parse_features
from moses_ext.model.moses.switches import FILE_SECTIONS, FOLDED
from moses_ext.model.moses.syntax import IniLine, parse_weights
from moses_ext.model.paths import resolve_path
from moses_ext.model.protocol import Weights

#: With these searches, Moses takes every text table for a RuleTable, and names it so.
_SYNTAX_SEARCHES = {"6", "7", "8", "9"}


class Resolved(NamedTuple):
    sections: dict[str, tuple[str, ...]]
    features: tuple[Feature, ...]
    weights: Weights


def with_absolute_paths(name: str, values: Sequence[str], ini: Path) -> tuple[str, ...]:
    def weight_file(word: str) -> str:
        key, _, path = word.partition("=")
        return f"{key}={resolve_path(path, ini)}" if key == "weight-file" else word

    if name == "alternate-weight-setting":
        return tuple(" ".join(map(weight_file, value.split())) for value in values)
    is_file = name in FILE_SECTIONS
    return tuple(str(resolve_path(v, ini)) if is_file and v != "-" else v for v in values)


def _features(sections: Mapping[str, list[IniLine]], ini: Path) -> tuple[Feature, ...]:
    words = " ".join(line.text for line in sections.get("feature-name-overwrite", ())).split()
    kinds = dict(zip(words[::2], words[1::2], strict=False))
    if any(line.text in _SYNTAX_SEARCHES for line in sections.get("search-algorithm", [])[:1]):
        kinds |= dict.fromkeys(["PhraseDictionaryMemory", "PhraseDictionaryScope3"], "RuleTable")
    lines = [*sections["feature"], *sections.get("feature-add", ())]
    features = {feature.name: feature for feature in parse_features(lines, ini, kinds)}
    for line in sections.get("feature-overwrite", ()):
        name, *arguments = line.text.split(maxsplit=1) or [""]
        if name not in features:
            cause = f"feature-overwrite names {quoted(name)}, but there is no such feature"
            raise InputError(ini, cause, f"Name one of {', '.join(features)}.", line.number)
        text = " ".join([features[name].kind, *arguments])
        (changes,) = parse_features([line._replace(text=text)], ini, {})
        features[name] = features[name].with_arguments(changes.arguments)
    return tuple(features.values())


def _weights(sections: Mapping[str, list[IniLine]], ini: Path) -> Weights:
    weights = parse_weights([*sections.get("weight-add", ()), *sections.get("weight", ())], ini)
    lines, entries = sections.get("weight-overwrite", []), list[list[str]]()
    for word in " ".join(line.text for line in lines).split():
        if word.endswith("=") or not entries:
            entries.append([word])
            continue
        before = weights.get(entries[-1][0].removesuffix("="), ())[len(entries[-1]) - 1 :]
        entries[-1].append(repr(before[0]) if word == "x" and before else word)
    changes = parse_weights((lines[0]._replace(text=" ".join(entry)) for entry in entries), ini)
    return {**weights, **changes}


def resolve(sections: Mapping[str, list[IniLine]], ini: Path) -> Resolved:
    """Fold the amending sections into the features and weights, and make all paths absolute."""
    others = {
        name: with_absolute_paths(name, [line.text for line in lines], ini)
        for name, lines in sections.items()
        if name not in FOLDED
    }
    return Resolved(others, _features(sections, ini), _weights(sections, ini))
