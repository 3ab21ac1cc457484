"""The features of an ini, as the kernel takes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress

from moses_ext._kernels import decoder
from moses_ext.decoding.features import (
    COUNTERS,
    LANGUAGE_MODEL,
    PHRASE_LENGTH,
    TABLE,
    WeightedFeature,
    is_set,
    reordering_columns,
    reordering_type,
)
from moses_ext.decoding.language_model import LanguageModel
from moses_ext.errors import InputError
from moses_ext.io.inputs import read_lines
from moses_ext.model.moses.feature import DELETION, INSERTION, OPERATIONS, REORDERING
from moses_ext.model.moses.ini import MosesIni

#: Moses compares only a word's first byte with these.
_PUNCTUATION = "\"'!?¿·()#_,.:;•&@\u2011/\\0123456789~=".encode()


def of_kind(features: Sequence[WeightedFeature], kind: str) -> list[WeightedFeature]:
    return [weighted for weighted in features if weighted.kind == kind]


def _added(features: Sequence[WeightedFeature]) -> list[WeightedFeature]:
    """Those that the kernel gets as a ``Feature``. A language model's counts unknown words."""
    built_in = {*COUNTERS, LANGUAGE_MODEL, TABLE, REORDERING}
    return [f for f in features if f.kind not in built_in or is_set(f.feature, "oov-feature")]


def _owners(features: Sequence[WeightedFeature]) -> list[WeightedFeature]:
    """Those that can have sparse features, in the kernel's order."""
    return of_kind(features, TABLE) + _added(features)


def lay_out(features: Sequence[WeightedFeature]) -> tuple[list[float], list[decoder.ShownFeature]]:
    """The weights in the kernel's order of columns, and the columns that n-best lists show."""
    weights: list[float] = []
    columns: dict[str, list[int]] = {weighted.feature.name: [] for weighted in features}

    def place(weighted: WeightedFeature, end: int | None = None) -> None:
        own = columns[weighted.feature.name]
        for weight in weighted.weights[len(own) : end]:
            own.append(len(weights))
            weights.append(weight)

    for kind in (*COUNTERS, LANGUAGE_MODEL, TABLE, REORDERING):
        for weighted in of_kind(features, kind):
            place(weighted, 1 if kind == LANGUAGE_MODEL else None)
        if kind in COUNTERS and not of_kind(features, kind):
            weights.append(0)
    for weighted in _added(features):
        place(weighted)
    owners = {weighted.feature.name: i for i, weighted in enumerate(_owners(features))}
    shown = [
        decoder.ShownFeature(name, list(compress(own, weighted.shown)), owners.get(name, -1))
        for weighted, (name, own) in zip(features, columns.items(), strict=True)
        if weighted.tuneable
    ]
    return weights, shown


def _kernel_feature(
    ini: MosesIni, weighted: WeightedFeature, models: Mapping[str, LanguageModel]
) -> decoder.Feature:
    feature, kind = weighted.feature, weighted.kind

    def words(key: str) -> list[bytes] | None:
        return list(read_lines(feature.arguments[key])) if key in feature.arguments else None

    if kind == LANGUAGE_MODEL:
        return decoder.UnknownWords(models[feature.name].kernel)
    if kind == OPERATIONS:
        return decoder.OperationSequence(models[feature.name].kernel, len(weighted.weights) > 1)
    if kind == PHRASE_LENGTH:
        return decoder.PhraseLength()
    if kind in (DELETION, INSERTION):
        return decoder.UnalignedWords(kind == INSERTION, words("path"))
    if ("source-path" in feature.arguments) != ("target-path" in feature.arguments):
        cause = f"{feature.name} has only one of source-path and target-path"
        raise InputError(ini.path, cause, "Give both or neither.", feature.line)
    ignored = _PUNCTUATION * is_set(feature, "ignore-punctuation")
    return decoder.WordTranslation(words("source-path"), words("target-path"), ignored)


def add_features(
    lines: decoder.Lines,
    ini: MosesIni,
    features: Sequence[WeightedFeature],
    models: Mapping[str, LanguageModel],
) -> None:
    """All that follow the tables. ``models`` are the n-gram models, by their features' names."""
    for weighted in of_kind(features, REORDERING):
        columns, parts = reordering_columns(weighted.feature), reordering_type(weighted.feature)
        lines.add_reordering(len(weighted.weights), columns, "hier" in parts)
    for weighted in _added(features):
        lines.add_feature(_kernel_feature(ini, weighted, models))


def sparse_weights(features: Sequence[WeightedFeature]) -> list[list[tuple[bytes, float]]]:
    return [list(owner.sparse_weights.items()) for owner in _owners(features)]
