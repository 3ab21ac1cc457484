"""From cdec to Moses. A feature's value v becomes the score 10^-v, whose logarithm Moses takes."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from moses_ext._kernels import conversion
from moses_ext._kernels.tables import find_fields
from moses_ext.conversion.writing import (
    RULE_COUNT,
    UNKNOWN_WORD,
    Rewrite,
    numbered,
    write_converted,
)
from moses_ext.errors import InputError
from moses_ext.extraction.rules import GLUE_GRAMMAR
from moses_ext.io.inputs import StrPath, require_readable
from moses_ext.model.cdec.grammar import DIRECT, score_names
from moses_ext.model.cdec.ini import LN_10, CdecIni, KLanguageModel
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.paths import warn_unless_moses_can_read
from moses_ext.model.tables.blocks import Block, read_blocks
from moses_ext.model.tables.scores import joint_counts
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.training.configuration import GLUE, INI, language_model_order

log = logging.getLogger(__name__)

#: A feature of the new model, with its weights.
_Weighted = tuple[Feature, Sequence[float]]
#: The least and greatest value of each of a grammar's features.
_Ranges = dict[str, tuple[float, float]]

#: Moses holds a score in single precision, whose exponents go no further.
_LARGEST_VALUE = 37.0
#: The logarithm of the joining rule's score in ``GLUE_GRAMMAR``.
_GLUE_VALUE = math.log(2.718)
#: Settings that are converted, that concern only the run, or that say what Moses does anyway.
_SETTINGS = re.compile(
    r"(formalism|add_pass_through_rules|scfg_max_span_limit|cubepruning_pop_limit|goal|input|quiet|"
    r"(unique_)?k_best|show_\w+|extract_rules|forest_output|warn_0_weight|freeze_feature_set)=.*|"
    r"scfg_default_nt=X|add_extra_pass_through_features=0|intersection_strategy=(?i:cube_pruning)"
)


def _check(ini: CdecIni, tables: Sequence[Table]) -> None:
    if not tables:
        raise InputError(ini.path, "it names no grammar", "Moses has no per-sentence grammars.")
    for table in tables:
        require_readable(table.path)
    foreign = [function for function in ini.functions if function != "WordPenalty"]
    foreign += [str(model) for model in ini.models if {"-x", "-m"} & set(model.options)]
    foreign += ["WordPenalty twice"] * (ini.functions.count("WordPenalty") > 1)
    foreign += [line for line in map("=".join, ini.settings) if not _SETTINGS.fullmatch(line)]
    foreign += ["goal=X"] * (ini.setting("goal") == "X")
    foreign += [
        f"the glue in {p}" for p in ini.grammars.values() if all(p != t.path for t in tables)
    ]
    for what in foreign:
        raise InputError(ini.path, f"Moses has nothing like {what}", "Take it out, and tune again.")


def _ranges(table: Table) -> _Ranges:
    low, high = np.full((2, len(table.score_names)), [[np.inf], [-np.inf]])
    for block in read_blocks(table):
        low, high = np.minimum(low, block.scores.min(0)), np.maximum(high, block.scores.max(0))
    return dict(zip(table.score_names, zip(low.tolist(), high.tolist(), strict=True), strict=True))


def _columns(ini: CdecIni, table: Table, ranges: _Ranges, penalty: bool) -> dict[str, int]:
    """The features that become scores, each with the sign that makes it a cost.

    p(e|f) comes out as a probability, where Moses' tools look for it.
    """
    direct = next(filter(DIRECT.fullmatch, table.score_names), None)
    left_out = (direct, RULE_COUNT if penalty else None)
    names = [name for name in table.score_names if name in ini.weights and name not in left_out]
    if direct:
        names.insert(2 if len(names) > 1 else 0, direct)
    if not names:
        cause = f"none of its features has a weight in {ini.weights_path}"
        raise InputError(table.path, cause, "Give the weights that go with this grammar.")
    signs = {n: -1 if n == direct and ranges[n][0] < 0 >= ranges[n][1] else 1 for n in names}
    for name, sign in signs.items():
        if ini.weight(name) and (top := max(sign * end for end in ranges[name])) > _LARGEST_VALUE:
            log.warning(
                f"{name} reaches {top:g} in {table.path}, and is cut to {_LARGEST_VALUE:g}, the "
                "most that a score of Moses' can express."
            )
    return signs


def _rules(signs: Mapping[str, int], block: Block) -> bytes:
    columns = [block.table.score_names.index(name) for name in signs]
    values = block.scores[:, columns] * list(signs.values())
    # A huge cost, such as the 99 for an unseen word, stays prohibitive when cut down to size.
    for row in np.flatnonzero((values < -_LARGEST_VALUE).any(axis=1))[:1].tolist():
        cause = f"a feature is below {-_LARGEST_VALUE:g}, which no score of Moses' can express"
        raise block.fault(row, cause, "Change the feature's sign, and its weight's.")
    scores = np.ascontiguousarray(10.0 ** -np.minimum(values, _LARGEST_VALUE))
    with_head = find_fields(block.text, block.bounds, 0, 3)
    return conversion.to_moses(block.text, with_head, scores, joint_counts(block))


def _dictionary(number: int, path: Path, weights: Sequence[float]) -> _Weighted:
    name = f"TranslationModel{number}"
    arguments = {"name": name, "num-features": str(len(weights)), "path": str(path)}
    # cdec considers every rule of a source side, where Moses would stop at 20.
    arguments |= {"input-factor": "0", "output-factor": "0", "table-limit": "0"}
    return Feature("PhraseDictionaryMemory", name, arguments), weights


def _language_model(ini: CdecIni, number: int, model: KLanguageModel) -> _Weighted:
    arguments = {"name": f"LM{number}", "factor": "0", "path": str(model.path)}
    weights = [ini.weight(model.name) / LN_10]
    if order := language_model_order(model.path):
        arguments["order"] = str(order)
    if unknown := ini.weight(f"{model.name}_OOV"):
        arguments["oov-feature"] = "1"
        weights.append(unknown)
    return Feature("KENLM", f"LM{number}", arguments), weights


def _penalties(ini: CdecIni, rule: float) -> list[_Weighted]:
    copies = "add_pass_through_rules" in dict(ini.settings)
    if not copies:
        log.warning("Moses will copy unknown words, where this cdec.ini finds no parse.")
    weights = {
        "UnknownWordPenalty": (ini.weight("PassThrough") - rule) / UNKNOWN_WORD if copies else 1,
        "WordPenalty": -ini.other_weights().word,
        "PhrasePenalty": rule,
    }
    return [(Feature(kind, f"{kind}0", {}), [weight]) for kind, weight in weights.items()]


def _sections(ini: CdecIni, tables: int) -> dict[str, tuple[str, ...]]:
    return {
        "input-factors": ("0",),
        "mapping": tuple(f"{number} T {number}" for number in range(tables + 1)),
        "cube-pruning-pop-limit": (str(ini.integer("cubepruning_pop_limit", 200)),),
        "non-terminals": ("X",),
        "search-algorithm": ("3",),
        "inputtype": ("3",),
        "max-chart-span": (*[str(ini.integer("scfg_max_span_limit", 10))] * tables, "1000"),
    }


def convert_to_moses(ini: CdecIni, folder: StrPath, workers: Workers | None = None) -> Path:
    """Write ``moses.ini``, ``rule-table.gz`` and ``glue-grammar``. Returns the ini's path."""
    path, tables = Path(folder, INI).absolute(), ini.translation_tables()
    _check(ini, tables)
    warn_unless_moses_can_read(path.parent, *ini.language_models().values())
    # Rules may add to the decoder's own features too, such as Glue.
    tables = [replace(t, score_names=score_names(t.path, tuple(ini.weights))) for t in tables]
    ranges = list(map(_ranges, tables))
    # A feature that is 1 on every rule can become the phrase penalty.
    penalty = all(own.get(RULE_COUNT) == (1, 1) for own in ranges)
    rule = ini.weight(RULE_COUNT) if penalty else 0.0
    features, rewrites = _penalties(ini, rule), []
    for number, table in enumerate(tables):
        signs = _columns(ini, table, ranges[number], penalty)
        file = path.with_name(f"{numbered('rule-table', number, '.')}.gz")
        rewrites.append(Rewrite(table, file, partial(_rules, signs)))
        weights = [-sign * ini.weight(name) / LN_10 for name, sign in signs.items()]
        features.append(_dictionary(number, file, weights))
    glue = path.with_name(GLUE)
    features.append(_dictionary(len(tables), glue, [(ini.weight("Glue") - rule) / _GLUE_VALUE]))
    features += [_language_model(ini, number, model) for number, model in enumerate(ini.models)]
    converted = MosesIni(
        path,
        _sections(ini, len(tables)),
        tuple(feature for feature, _ in features),
        {f.name: tuple(float(f"{w:.7g}") + 0.0 for w in weights) for f, weights in features},
    )
    return write_converted(ini, converted, rewrites, {glue: GLUE_GRAMMAR}, workers or Workers())
