"""The feature functions of ``moses.ini`` that the embedded decoder has, with their weights."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from moses_ext.errors import InputError, UsageError, quoted
from moses_ext.model.moses.binarised import is_binarised
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.feature import LANGUAGE_MODELS, Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import (
    COUNTERS,
    FACTOR_MODEL,
    KINDS,
    LANGUAGE_MODEL,
    REORDERING,
    TABLE,
)
from moses_ext.model.moses.syntax import truth
from moses_ext.model.plan.settings import missing_switches, unsupported
from moses_ext.model.tables.table import Table

log = logging.getLogger(__name__)

MAX_WEIGHT = 1e9

#: A reordering model's column for a phrase that is monotone, swapped, further left, further right.
_ORIENTATIONS = {
    "msd": (0, 1, 2, 2),
    "mslr": (0, 1, 2, 3),
    "monotonicity": (0, 1, 1, 1),
    "leftright": (0, 1, 1, 0),
}
_ALL_FACTORS = "report-all-factors", "report-all-factors-in-n-best"
_DIRECTIONS = {"backward", "unidirectional", "forward", "bidirectional"}


@dataclass(frozen=True)
class WeightedFeature:
    feature: Feature
    weights: tuple[float, ...]
    #: Whether tuners see the feature, and which of its values.
    tuneable: bool
    shown: tuple[bool, ...]
    #: By their names after the feature's own.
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


def is_set(feature: Feature, key: str, default: bool = False) -> bool:
    return truth(f"{key} of {feature.name}", feature.arguments.get(key, str(default)))


def reordering_type(feature: Feature) -> set[str]:
    return set(feature.arguments.get("type", "").split("-"))


def reordering_columns(feature: Feature) -> tuple[int, ...]:
    """The column for each orientation, backward and then forward; -1 where there is none.

    It is empty for a type that we lack.
    """
    parts = reordering_type(feature) - {"wbe", "phrase", "hier", "f", "fe", "allff"}
    kinds, directions = parts & _ORIENTATIONS.keys(), parts & _DIRECTIONS
    if len(kinds) != 1 or len(directions) > 1 or parts - kinds - directions:
        return ()
    columns = _ORIENTATIONS[kinds.pop()]
    if directions == {"bidirectional"}:
        return (*columns, *(max(columns) + 1 + column for column in columns))
    absent = (-1,) * len(columns)
    return absent + columns if directions == {"forward"} else columns + absent


def mapped_tables(ini: MosesConfig) -> list[Feature]:
    """The table of each alternative decoding path."""
    return [table for (table,) in ini.decoding_paths()]


def target_factors(ini: MosesConfig) -> list[str]:
    """The factors of the tables' target words, in order. Glue rules need have only the first."""
    written = (f.arguments.get("output-factor", "0").split(",") for f in ini.dictionaries())
    return max(written, key=len, default=["0"])


def _has_factors(ini: MosesConfig, feature: Feature, key: str) -> bool:
    """Only tables write further factors, after the surface, and only language models read them."""
    given, factors = feature.arguments[key].split(","), target_factors(ini)
    if feature.kind == FACTOR_MODEL:
        return len(given) == 1 and given[0] in factors
    if feature.kind == TABLE and key == "output-factor" and given == factors:
        return given[0] == "0" and bool(ini.text.delimiter or not given[1:])
    return given == ["0"]


def _missing(ini: MosesConfig, feature: Feature) -> Iterator[str]:
    kind, name = feature.kind, feature.name
    if kind not in KINDS:
        yield f"the feature {kind}"
        return
    if ini.hierarchical and KINDS[kind].phrase_based:
        yield f"{kind} for hierarchical models"
    if kind in COUNTERS and sum(other.kind == kind for other in ini.features) > 1:
        yield f"more than one {kind}"
    if kind == REORDERING and not reordering_columns(feature):
        yield f"reordering models of type {quoted(feature.arguments.get('type', ''))} ({name})"
    if is_binarised(feature):
        yield f"binarised reordering tables ({name})"
    for key, value in feature.arguments.items():
        if not KINDS[kind].accepts(key):
            yield f"{key}= for {kind} ({name})"
        elif key.endswith("factor") and not _has_factors(ini, feature, key):
            yield f"factored models ({key}={value} of {name})"
        elif key in KINDS[kind].only and is_set(feature, key) != KINDS[kind].only[key]:
            yield f"{key}={value} for {kind} ({name})"


def _with_our_kinds(ini: MosesConfig) -> MosesConfig:
    """Old models name SRILM or IRSTLM for an ARPA file, which we can read too."""

    def kind(model: Feature) -> str:
        return LANGUAGE_MODEL if model.arguments.get("factor", "0") == "0" else FACTOR_MODEL

    own = (
        replace(f, kind=kind(f)) if f.kind in LANGUAGE_MODELS and f.path else f
        for f in ini.features
    )
    return replace(ini, features=tuple(own))


def require_support(ini: MosesConfig) -> None:
    """Refuses all the features and switches that we lack, in one message."""
    ini = _with_our_kinds(ini)
    missing = [what for feature in ini.features for what in _missing(ini, feature)]
    chains = (", then ".join(f.name for f in path) for path in ini.decoding_paths() if path[1:])
    missing += (f"factored decoding steps ({steps})" for steps in chains)
    if target_factors(ini)[1:]:
        missing += (f"-{name}" for name in _ALL_FACTORS if ini.is_on(name))
    if missing := [*missing, *missing_switches(ini)]:
        raise unsupported(*missing)


def reordering_table(ini: MosesIni, feature: Feature) -> Table:
    """The feature's table, with as many scores as its type has."""
    return replace(ini.table(feature), score_count=max(reordering_columns(feature)) + 1)


def default_orientations(ini: MosesConfig, feature: Feature) -> tuple[float, ...]:
    """A reordering model's probabilities for a pair that it lacks. By default, all are 1."""
    width, given = max(reordering_columns(feature)) + 1, feature.arguments.get("default-scores")
    with suppress(ValueError):
        scores = tuple(map(float, given.split(","))) if given else (1.0,) * width
        if len(scores) == width and all(0 < score <= 1 for score in scores):
            return scores
    cause = f"the default-scores of {feature.name} are not {width} probabilities above 0"
    raise InputError(ini.path, cause, "Give them with commas between.", feature.line)


def _width(ini: MosesConfig, feature: Feature) -> int:
    kind, own = feature.kind, KINDS[feature.kind]
    width = own.width(feature.arguments) if callable(own.width) else own.width
    if "path" in own.arguments.split() and feature.path is None:
        raise InputError(ini.path, f"{feature.name} has no path", "Add path=.", feature.line)
    if feature.lists not in ([], own.lists.split()):
        cause = f"{feature.name} has only one of {' and '.join(own.lists.split())}"
        raise InputError(ini.path, cause, "Give both or neither.", feature.line)
    if kind == TABLE:
        return ini.integers(feature, "num-features", "")[0]
    if kind == REORDERING:
        width = max(reordering_columns(feature)) + 1
    elif is_set(feature, "oov-feature"):
        width = 2
    if ini.integers(feature, "num-features", str(width)) != (width,):
        cause = f"{feature.name} has {width} scores, but its num-features differs"
        raise InputError(ini.path, cause, "Correct num-features.", feature.line)
    return width


def _all_weights(ini: MosesConfig) -> dict[str, tuple[float, ...]]:
    weights = {**ini.sparse_weights(), **ini.weights}
    for name, weight in ((name, weight) for name, own in weights.items() for weight in own):
        if not abs(weight) <= MAX_WEIGHT:
            raise UsageError(
                f"the weight '{weight}' of {name} is not a number within ±{MAX_WEIGHT:g}."
            )
    return weights


def _weighted(
    ini: MosesConfig, feature: Feature, weights: dict[str, tuple[float, ...]]
) -> WeightedFeature:
    """Takes the feature's own weights out of ``weights``."""
    name, width = feature.name, _width(ini, feature)
    if width and name not in weights:
        log.warning("%s has no weights in %s, so they are 1", name, ini.path)
    own = weights.pop(name, (1.0,) * width)
    tuneable = is_set(feature, "tuneable", feature.kind != "UnknownWordPenalty")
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


def read_features(ini: MosesConfig) -> list[WeightedFeature]:
    """The features in the order of n-best lists: those that depend on context come first."""
    require_support(ini)
    ini = _with_our_kinds(ini)
    weights = _all_weights(ini)
    features = [_weighted(ini, feature, weights) for feature in ini.features]
    for name in weights:
        cause = f"there are weights for {name}, but no such feature"
        raise InputError(ini.path, cause, "Remove them, or correct the name.")
    return sorted(features, key=lambda f: not KINDS[f.kind].stateful)
