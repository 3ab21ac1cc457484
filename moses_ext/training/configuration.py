"""The ``moses.ini`` of a new model, with the features and weights of ``train-model.perl``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import NamedTuple, TypeAlias

from moses_ext.errors import InputError
from moses_ext.extraction.smoothing import COUNT_BINS
from moses_ext.io.inputs import file_size, open_bytes, require_readable
from moses_ext.model.arpa import read_checked_arpa
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import LANGUAGE_MODEL, OPERATION_MODEL, REORDERING
from moses_ext.training.strong import CLASS_NGRAMS, OPERATION_NGRAMS

INI = "moses.ini"
PHRASE_TABLE = "phrase-table.gz"
REORDERING_TABLE = "reordering-table.gz"
RULE_TABLE = "rule-table.gz"
GLUE = "glue-grammar"

_Weighted: TypeAlias = tuple[Feature, tuple[float, ...]]

_PENALTIES = [
    (Feature("UnknownWordPenalty", "UnknownWordPenalty0", {}), (1.0,)),
    (Feature("WordPenalty", "WordPenalty0", {}), (-1.0,)),
    (Feature("PhrasePenalty", "PhrasePenalty0", {}), (0.2,)),
]
#: Where a strong phrase-based model starts, by kind: about what tuning gave on two corpora.
_STRONG_WEIGHTS = {
    "WordPenalty": (-0.6,),
    "Distortion": (0.1,),
    REORDERING: (0.7, 0.1, 0.35, 0.35, 0.1, 0.45, 0.55, 0.1),
}
#: Without default scores, any order is free around an unknown word. A dev set has too few of those
#: for tuning to notice, and text from another field then comes out scrambled.
_STRONG_REORDERING = {
    "type": "hier-mslr-bidirectional-fe-allff",
    "default-scores": ",".join(["0.7", "0.1", "0.1", "0.1"] * 2),
}
_BIN_WEIGHTS = -0.3, -0.2, -0.1
_CLASS_WEIGHTS, _OPERATION_WEIGHTS = (0.2,), (0.35, -0.15, 0.35, 0.4, 0.1)
#: The models of words keep this much of their weight beside that of classes.
_WORDS_BESIDE_CLASSES = 0.6
_PHRASE_SECTIONS = {"input-factors": ("0",), "mapping": ("0 T 0",), "distortion-limit": ("6",)}
_CHART_SECTIONS = {
    "input-factors": ("0",),
    "mapping": ("0 T 0", "1 T 1"),
    "cube-pruning-pop-limit": ("1000",),
    "non-terminals": ("X",),
    "search-algorithm": ("3",),
    "inputtype": ("3",),
    "max-chart-span": ("20", "1000"),
}


class LanguageModelFile(NamedTuple):
    #: A relative one starts in the model's folder.
    path: Path
    order: int | None = None
    weight: float = 0.5


def language_model_order(path: Path) -> int | None:
    """The order that an ARPA file declares; ``None`` for a KenLM binary file, which needs none."""
    require_readable(path)
    if file_size(path) is None:
        raise InputError(path, "a moses.ini cannot name a pipe", "Give the language model's file.")
    with open_bytes(path) as stream:
        if stream.read(7) == b"mmap lm":
            return None
    order = 0
    for ngrams in read_checked_arpa(path):
        order = len(ngrams.counts)
        if ngrams.length > 1:
            break
    if not order:
        raise InputError(path, "it has no n-grams", "Build or copy the model again.")
    return order


def _table(kind: str, name: str, path: Path, weights: tuple[float, ...], **extra: str) -> _Weighted:
    arguments = {"name": name, "num-features": str(len(weights)), "path": str(path)}
    factors = {"input-factor": "0", "output-factor": "0"}
    return Feature(kind, name, arguments | factors | extra), weights


def initial_ini(folder: Path, hierarchical: bool, models: Sequence[LanguageModelFile]) -> MosesIni:
    """For the tables in ``folder``, which must be absolute."""
    memory = "PhraseDictionaryMemory"
    table = folder / (RULE_TABLE if hierarchical else PHRASE_TABLE)
    weighted = [*_PENALTIES, _table(memory, "TranslationModel0", table, (0.2,) * 4)]
    if hierarchical:
        weighted += [_table(memory, "TranslationModel1", folder / GLUE, (1.0,), tuneable="true")]
    else:
        path, model = folder / REORDERING_TABLE, "wbe-msd-bidirectional-fe-allff"
        weighted += [
            _table("LexicalReordering", "LexicalReordering0", path, (0.3,) * 6, type=model),
            (Feature("Distortion", "Distortion0", {}), (0.3,)),
        ]
    for number, (lm, order, weight) in enumerate(models):
        arguments = {"name": f"LM{number}", "factor": "0", "path": str(folder / lm)}
        arguments |= {"order": str(order)} if order else {}
        weighted += [(Feature("KENLM", f"LM{number}", arguments), (weight,))]
    return MosesIni(
        folder / INI,
        _CHART_SECTIONS if hierarchical else _PHRASE_SECTIONS,
        tuple(feature for feature, _ in weighted),
        {feature.name: weights for feature, weights in weighted},
    )


def _strong_feature(feature: Feature, weights: tuple[float, ...]) -> _Weighted:
    """A plain phrase-based model's feature, as a strong one has it."""
    weights = _STRONG_WEIGHTS.get(feature.kind, weights)
    if feature.kind == LANGUAGE_MODEL:
        return feature, tuple(round(_WORDS_BESIDE_CLASSES * weight, 6) for weight in weights)
    if feature.kind == REORDERING:
        return _widened(feature, weights, **_STRONG_REORDERING)
    if feature.is_dictionary:
        return _widened(feature, weights + _BIN_WEIGHTS, **{"output-factor": "0,1"})
    return feature, weights


def _widened(table: Feature, weights: tuple[float, ...], **changes: str) -> _Weighted:
    return table.with_arguments({"num-features": str(len(weights)), **changes}), weights


def monotone_ini(ini: MosesIni) -> MosesIni:
    """The same without reordering, and so without the features that would score it."""
    unordered = ini.without(["LexicalReordering0", "Distortion0"])
    return unordered.with_sections({"distortion-limit": ["0"]})


def strong_ini(plain: MosesIni, folder: Path) -> MosesIni:
    """The ini of a model that was trained with ``strong``, from the one that it would have had."""
    weighted = [(feature, plain.weights[feature.name]) for feature in plain.features]
    if plain.hierarchical:
        weighted = [
            _widened(f, own + (0.0,) * len(COUNT_BINS))
            if f.path == folder / RULE_TABLE
            else (f, own)
            for f, own in weighted
        ]
    else:
        classes = {"name": "ClassLM0", "factor": "1", "path": str(folder / CLASS_NGRAMS)}
        operations = {"name": "OpSequenceModel0", "path": str(folder / OPERATION_NGRAMS)}
        weighted = [
            *starmap(_strong_feature, weighted),
            (Feature(LANGUAGE_MODEL, classes["name"], classes), _CLASS_WEIGHTS),
            _widened(Feature(OPERATION_MODEL, operations["name"], operations), _OPERATION_WEIGHTS),
        ]
    weights = {feature.name: own for feature, own in weighted}
    return replace(plain, features=tuple(feature for feature, _ in weighted), weights=weights)
