"""The ``moses.ini`` of a new model, with the features and weights of ``train-model.perl``."""

from __future__ import annotations

from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.inputs import file_size, open_bytes, require_readable
from moses_ext.model.arpa import read_checked_arpa
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import MosesIni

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
