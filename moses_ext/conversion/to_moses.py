"""From cdec to Moses. A feature's value v becomes the score 10^-v, whose logarithm Moses takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
from moses_ext.model.cdec.grammar import DIRECT
from moses_ext.model.cdec.ini import EXTRA_GLUE, LN_10, CdecIni, LanguageModel
from moses_ext.model.moses.ini import Feature, MosesIni
from moses_ext.model.tables.blocks import Block, read_blocks
from moses_ext.model.tables.scores import direct_column, joint_counts
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers
from moses_ext.training.configuration import GLUE, INI, language_model_order

#: A feature of the new model, with its weights.
_Weighted = tuple[Feature, Sequence[float]]

#: Moses holds a score in single precision, whose exponents go no further.
_LARGEST_VALUE = 37.0
#: The logarithm of the joining rule's score in ``GLUE_GRAMMAR``.
_GLUE_VALUE = math.log(2.718)
_OTHER_DERIVATIONS = (EXTRA_GLUE, "scfg_no_hiero_glue_grammar", "per_sentence_grammar_file")


def _check(ini: CdecIni, tables: Sequence[Table]) -> None:
    if not tables:
        raise InputError(ini.path, "it names no grammar", "Moses has no per-sentence grammars.")
    for table in tables:
        require_readable(table.path)
    foreign = [function for function in ini.functions if function != "WordPenalty"]
    foreign += [str(model) for model in ini.models if {"-x", "-m"} & set(model.options)]
    foreign += [key for key, _ in ini.settings if key in _OTHER_DERIVATIONS]
    foreign += [
        f"the glue in {p}" for p in ini.grammars.values() if all(p != t.path for t in tables)
    ]
    for what in foreign:
        raise InputError(ini.path, f"Moses has nothing like {what}", "Take it out, and tune again.")


def _counts_rules(table: Table) -> bool:
    """Whether ``RuleCount`` is 1 on every rule, and so can become the phrase penalty."""
    if RULE_COUNT not in table.score_names:
        return False
    blocks = read_blocks(replace(table, score_names=(RULE_COUNT,)))
    return all((block.scores == 1).all() for block in blocks)


def _columns(ini: CdecIni, table: Table, penalty: bool) -> list[str]:
    """The features that become scores, with p(e|f) where Moses' tools look for it."""
    direct = next(filter(DIRECT.fullmatch, table.score_names), None)
    left_out = (direct, RULE_COUNT if penalty else None)
    names = [name for name in table.score_names if name in ini.weights and name not in left_out]
    if direct:
        names.insert(direct_column(Table(table.path, Syntax.RULES), len(names) + 1, None), direct)
    if not names:
        cause = f"none of its features has a weight in {ini.weights_path}"
        raise InputError(table.path, cause, "Give the weights that go with this grammar.")
    return names


def _rules(names: Sequence[str], block: Block) -> bytes:
    values = block.scores[:, [block.table.score_names.index(name) for name in names]]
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


def _language_model(ini: CdecIni, number: int, model: LanguageModel) -> _Weighted:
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
    penalty = all(map(_counts_rules, tables))
    rule = ini.weight(RULE_COUNT) if penalty else 0.0
    features, rewrites = _penalties(ini, rule), []
    for number, table in enumerate(tables):
        names = _columns(ini, table, penalty)
        file = path.with_name(f"{numbered('rule-table', number, '.')}.gz")
        rewrites.append(Rewrite(table, file, partial(_rules, names)))
        features.append(_dictionary(number, file, [-ini.weight(name) / LN_10 for name in names]))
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
