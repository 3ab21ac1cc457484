"""The feature functions of ``moses.ini`` that the embedded decoder has, with their weights."""

from __future__ import annotations

import logging
import math
import os
from dataclasses import dataclass, replace

from moses_ext.decoding.settings import truth, unsupported
from moses_ext.errors import InputError, UsageError, quoted
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import MosesIni

logger = logging.getLogger(__name__)

#: The features with one value, in the order of the kernel's first columns.
COUNTERS = ("WordPenalty", "PhrasePenalty", "UnknownWordPenalty", "Distortion")
LANGUAGE_MODEL, TABLE, REORDERING = "KENLM", "PhraseDictionaryMemory", "LexicalReordering"
MAX_WEIGHT = 1e9

_COMMON_ARGUMENTS = {"name", "num-features", "tuneable", "tuneable-components", "verbosity"}
_TABLE_ARGUMENTS = {"path", "input-factor", "output-factor", "filterable"}
_ARGUMENTS = {
    **{kind: set[str]() for kind in COUNTERS},
    LANGUAGE_MODEL: {"path", "factor", "order", "lazyken", "load"},
    TABLE: {*_TABLE_ARGUMENTS, "table-limit"},
    REORDERING: {*_TABLE_ARGUMENTS, "type"},
}
#: A reordering model's column for a phrase that is monotone, swapped, further left, further right.
_ORIENTATIONS = {
    "msd": (0, 1, 2, 2),
    "mslr": (0, 1, 2, 3),
    "monotonicity": (0, 1, 1, 1),
    "leftright": (0, 1, 1, 0),
}
_DIRECTIONS = {"backward", "unidirectional", "forward", "bidirectional"}


@dataclass(frozen=True)
class WeightedFeature:
    feature: Feature
    weights: tuple[float, ...]
    #: Whether tuners see the feature, and which of its values.
    tuneable: bool
    shown: tuple[bool, ...]
    #: By the name on a table's lines.
    sparse_weights: dict[bytes, float]

    @property
    def kind(self) -> str:
        return self.feature.kind

    def __str__(self) -> str:
        """Its line of ``-show-weights``."""
        if not self.tuneable:
            return f"{self.feature.name} UNTUNEABLE"
        values = zip(self.weights, self.shown, strict=True)
        words = (f"{weight:.6f}" if shown else "UNTUNEABLECOMPONENT" for weight, shown in values)
        return " ".join([f"{self.feature.name}=", *words])


def reordering_columns(feature: Feature) -> tuple[int, ...]:
    """The column for each orientation, backward and then forward; -1 where there is none."""
    written = feature.arguments.get("type", "")
    parts = set(written.split("-")) - {"wbe", "phrase", "f", "fe", "allff"}
    kinds, directions = parts & _ORIENTATIONS.keys(), parts & _DIRECTIONS
    if len(kinds) != 1 or len(directions) > 1 or parts - kinds - directions:
        raise unsupported(f"reordering models of type {quoted(written)} ({feature.name})")
    columns = _ORIENTATIONS[kinds.pop()]
    if directions == {"bidirectional"}:
        return (*columns, *(max(columns) + 1 + column for column in columns))
    absent = (-1,) * len(columns)
    return absent + columns if directions == {"forward"} else columns + absent


def mapped_tables(ini: MosesIni) -> list[Feature]:
    """The table of each alternative decoding path."""
    paths = ini.decoding_paths()
    for steps in (path for path in paths if len(path) > 1):
        raise unsupported(f"factored decoding steps ({', then '.join(f.name for f in steps)})")
    return [table for (table,) in paths]


def _require_support(ini: MosesIni, feature: Feature) -> None:
    kind, name = feature.kind, feature.name
    if kind not in _ARGUMENTS:
        raise unsupported(f"the feature {kind}")
    if ini.hierarchical and kind in {"Distortion", REORDERING}:
        raise unsupported(f"{kind} for hierarchical models")
    if kind in COUNTERS and sum(other.kind == kind for other in ini.features) > 1:
        raise unsupported(f"more than one {kind}")
    for key, value in feature.arguments.items():
        if key not in _COMMON_ARGUMENTS | _ARGUMENTS[kind]:
            raise unsupported(f"{key}= for {kind} ({name})")
        if key.endswith("factor") and value != "0":
            raise unsupported(f"factored models ({key}={value} of {name})")
    if kind not in COUNTERS and feature.path is None:
        raise InputError(ini.path, f"{name} has no path", "Add path=.", feature.line)


def _width(ini: MosesIni, feature: Feature) -> int:
    if feature.kind == TABLE:
        return ini.integers(feature, "num-features", "")[0]
    width = max(reordering_columns(feature)) + 1 if feature.kind == REORDERING else 1
    if ini.integers(feature, "num-features", str(width)) != (width,):
        cause = f"{feature.name} has {width} scores, but its num-features differs"
        raise InputError(ini.path, cause, "Correct num-features.", feature.line)
    return width


def _weight(name: str, written: str) -> float:
    try:
        weight = float(written)
    except ValueError:
        weight = math.nan
    if not abs(weight) <= MAX_WEIGHT:
        raise UsageError(
            f"the weight {quoted(written)} of {name} is not a number within ±{MAX_WEIGHT:g}."
        )
    return weight


def _all_weights(ini: MosesIni) -> dict[str, tuple[float, ...]]:
    weights = {**ini.sparse_weights(), **ini.weights}
    return {name: tuple(_weight(name, repr(v)) for v in values) for name, values in weights.items()}


def _weighted(
    ini: MosesIni, feature: Feature, weights: dict[str, tuple[float, ...]]
) -> WeightedFeature:
    """Takes the feature's own weights out of ``weights``."""
    name, width = feature.name, _width(ini, feature)
    if name not in weights:
        logger.warning("%s has no weights in %s, so they are 1", name, ini.path)
    own = weights.pop(name, (1.0,) * width)
    default = "false" if feature.kind == "UnknownWordPenalty" else "true"
    tuneable = truth(f"tuneable of {name}", feature.arguments.get("tuneable", default))
    flags = feature.arguments.get("tuneable-components", "")
    shown = [truth(f"tuneable-components of {name}", flag) for flag in flags.split(",") if flag]
    for what, count in (("weights", len(own)), ("tuneable-components", len(shown) or width)):
        if count != width:
            cause = f"{name} has {width} scores, but {count} {what}"
            raise InputError(ini.path, cause, "Give one for each score.", feature.line)
    others = {other.name for other in ini.features}
    keys = [k for k, v in weights.items() if k.startswith(f"{name}_") and len(v) == 1]
    sparse = {os.fsencode(k[len(name) + 1 :]): weights.pop(k)[0] for k in keys if k not in others}
    return WeightedFeature(feature, own, tuneable, tuple(shown or [True] * width), sparse)


def read_features(ini: MosesIni) -> list[WeightedFeature]:
    """The features in the order of n-best lists: those that depend on context come first."""
    # Old models name SRILM or IRSTLM for an ARPA file, which we can read too.
    models = ini.language_models()
    own = (replace(f, kind=LANGUAGE_MODEL) if f.name in models else f for f in ini.features)
    ini = replace(ini, features=tuple(own))
    for feature in ini.features:
        _require_support(ini, feature)
    mapped_tables(ini)
    weights = _all_weights(ini)
    features = [_weighted(ini, feature, weights) for feature in ini.features]
    for name in weights:
        cause = f"there are weights for {name}, but no such feature"
        raise InputError(ini.path, cause, "Remove them, or correct the name.")
    return sorted(features, key=lambda f: f.kind not in {"Distortion", LANGUAGE_MODEL, REORDERING})
