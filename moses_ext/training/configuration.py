"""The ``moses.ini`` of a new model, with the features and weights of ``train-model.perl``."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.extraction.smoothing import COUNT_BINS
from moses_ext.io.inputs import file_size, open_bytes, require_readable
from moses_ext.model.arpa import read_checked_arpa
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import LANGUAGE_MODEL, OPERATION_MODEL, REORDERING
from moses_ext.training import strong

INI = "moses.ini"
PHRASE_TABLE = "phrase-table.gz"
REORDERING_TABLE = "reordering-table.gz"
RULE_TABLE = "rule-table.gz"
GLUE = "glue-grammar"

_PENALTIES = [
    (Feature("UnknownWordPenalty", "UnknownWordPenalty0", {}), (1.0,)),
    (Feature("WordPenalty", "WordPenalty0", {}), (-1.0,)),
    (Feature("PhrasePenalty", "PhrasePenalty0", {}), (0.2,)),
]
#: Those of a strong model's further scores.
_BIN_WEIGHTS = (0.0,) * len(COUNT_BINS)
_ORIENTATION_WEIGHTS = (0.3,) * 8
_CLASS_WEIGHTS, _OPERATION_WEIGHTS = (0.25,), (0.2, -0.02, 0.0, 0.0, 0.0)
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


def _table(
    kind: str, name: str, path: Path, weights: tuple[float, ...], **extra: str
) -> tuple[Feature, tuple[float, ...]]:
    arguments = {"name": name, "num-features": str(len(weights)), "path": str(path)}
    factors = {"input-factor": "0", "output-factor": "0"}
    return Feature(kind, name, arguments | factors | extra), weights


def initial_ini(folder: Path, hierarchical: bool, lm: Path, lm_order: int | None) -> MosesIni:
    """For the tables in ``folder``. Both paths must be absolute."""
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
    order = {"order": str(lm_order)} if lm_order else {}
    arguments = {"name": "LM0", "factor": "0", "path": str(lm), **order}
    weighted += [(Feature("KENLM", "LM0", arguments), (0.5,))]
    return MosesIni(
        folder / INI,
        _CHART_SECTIONS if hierarchical else _PHRASE_SECTIONS,
        tuple(feature for feature, _ in weighted),
        {feature.name: weights for feature, weights in weighted},
    )


def strong_ini(plain: MosesIni, folder: Path) -> MosesIni:
    """The ini of a model that was trained with ``strong``, from the one that it would have had."""
    features, weights = [], dict(plain.weights)
    for feature in plain.features:
        changes = {}
        if feature.is_dictionary and feature.path != folder / GLUE:
            weights[feature.name] += _BIN_WEIGHTS
            changes = {} if plain.hierarchical else {"output-factor": "0,1"}
        elif feature.kind == REORDERING:
            weights[feature.name] = _ORIENTATION_WEIGHTS
            changes = {"type": "hier-mslr-bidirectional-fe-allff"}
        if "num-features" in feature.arguments:
            changes["num-features"] = str(len(weights[feature.name]))
        features.append(feature.with_arguments(changes))
    if not plain.hierarchical:
        classes = {"factor": "1", "path": str(folder / strong.CLASS_MODEL)}
        operations = {"num-features": "5", "path": str(folder / strong.OPERATION_MODEL)}
        for kind, name, arguments, own in (
            (LANGUAGE_MODEL, "ClassLM0", classes, _CLASS_WEIGHTS),
            (OPERATION_MODEL, "OpSequenceModel0", operations, _OPERATION_WEIGHTS),
        ):
            features.append(Feature(kind, name, {"name": name, **arguments}))
            weights[name] = own
    return replace(plain, features=tuple(features), weights=weights)
