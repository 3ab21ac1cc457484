"""From Moses to cdec. Scores become costs, -log10 p, as cdec's own extractor writes them."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from moses_ext._kernels import conversion
from moses_ext.conversion.writing import (
    RULE_COUNT,
    UNKNOWN_WORD,
    Rewrite,
    numbered,
    write_converted,
)
from moses_ext.errors import InputError, quoted, worded
from moses_ext.io.inputs import StrPath, require_readable
from moses_ext.io.sentences import MAX_SENTENCE_WORDS, split_words
from moses_ext.model.cdec.grammar import COUNT
from moses_ext.model.cdec.ini import LN_10, CdecIni, KLanguageModel
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.plan.settings import DEFAULT_CHART_SPAN
from moses_ext.model.protocol import weights_beside
from moses_ext.model.tables.blocks import Block, Field, read_blocks
from moses_ext.model.tables.layout import Reading, find_layout
from moses_ext.model.tables.scores import floored_log, joint_counts
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.training.configuration import language_model_order

log = logging.getLogger(__name__)

_STANDARD_SCORES = ("FgivenE", "LexFgivenE", "EgivenF", "LexEgivenF")
_PENALTIES = {"UnknownWordPenalty", "WordPenalty", "PhrasePenalty"}
_JOINING = b"[X][S] [X][X] [X]", b"[X][S] [X][X] [S]"
_GLUE_RULES = {(b"<s> [X]", b"<s> [S]"), (b"[X][S] </s> [X]", b"[X][S] </s> [S]"), _JOINING}
#: Sections that are converted or checked below, or that concern only the search or the run.
_SECTIONS = re.compile(
    "mapping|decoding-graph-backoff|max-chart-span|cube-pruning-.*|drop-unknown|stack|rule-limit|"
    "beam-threshold|distortion-limit|max-phrase-length|max-.*trans-opt.*|factor-delimiter|threads|"
    "verbose|description|config|input-file|.*n-best.*|(print|report|show)-.*|.*-details|.*-cache|"
    "min(phr|lexr)-memory|start-translation-id|alignment-output-file|output-search-graph.*"
)
#: Sections that must say what cdec does anyway.
_ONLY = {
    "input-factors": {"0"},
    "output-factors": {"0"},
    "inputtype": {"0", "3"},
    "search-algorithm": {"3"},
    "non-terminals": {"X"},
    "xml-input": {"pass-through"},
}
_ARGUMENTS = re.compile(
    "name|path|num-features|.*factor|tuneable.*|table-limit|cache-size|order|load|lazyken|"
    "oov-feature|verbosity"
)


def _check(ini: MosesIni) -> None:
    if not ini.hierarchical:
        cause = "this model is phrase-based, and only hierarchical ones can be converted"
        raise InputError(ini.path, cause, worded("Train one with `hierarchical`."))
    known = {feature.name for feature in ini.dictionaries()} | ini.language_models().keys()
    for feature in ini.features:
        factors = {value for key, value in feature.arguments.items() if key.endswith("factor")}
        if factors - {"0"}:
            cause = f"{feature.name} uses factors, which cdec lacks"
            raise InputError(ini.path, cause, "Train a model of surface words.", feature.line)
        foreign = [
            f"{feature.name}'s {a}" for a in feature.arguments if not _ARGUMENTS.fullmatch(a)
        ]
        if feature.name not in known and feature.kind not in _PENALTIES:
            foreign = [feature.name]
        for what in foreign:
            cause = f"cdec has nothing like {what}"
            raise InputError(ini.path, cause, "Take it out, and tune again.", feature.line)
    if ini.weights.keys() - {f.name for f in ini.features} or "weight-file" in ini.sections:
        raise InputError(ini.path, "sparse weights cannot be converted", "Take them out.")
    if ini.is_on("drop-unknown"):
        raise InputError(ini.path, "cdec cannot drop unknown words", "Take [drop-unknown] out.")
    for name, values in ini.sections.items():
        if not (_SECTIONS.fullmatch(name) or (name in _ONLY and set(values) <= _ONLY[name])):
            what = " ".join([f"[{name}]", *values[:3]])
            raise InputError(ini.path, f"cdec has nothing like {what}", "Take it out.")


def _check_language_models(ini: MosesIni) -> None:
    """Refuse an order below the file's own, since cdec's KenLM would use all of its n-grams."""
    paths = ini.language_models()
    for feature in (feature for feature in ini.features if feature.name in paths):
        order, used = language_model_order(paths[feature.name]), feature.arguments.get("order", "")
        if feature.kind != "KENLM" and used.isdigit() and int(used) < (order or 0):
            cause = f"{feature.name} has order={used}, but cdec would use its {order}-grams too"
            raise InputError(ini.path, cause, "Give a model of that order.", feature.line)


def _check_tables(ini: MosesIni) -> None:
    """Refuse tables that are not plain alternatives, since cdec treats all its grammars alike."""
    for feature in ini.dictionaries():
        require_readable(ini.table(feature).path)
        if (limit := feature.arguments.get("table-limit", "0")) != "0":
            log.warning(f"cdec tries all rules of {feature.name}, despite table-limit={limit}.")
    paths = [[str(number), "T", str(number)] for number in range(len(ini.dictionaries()))]
    if [line.split() for line in ini.sections.get("mapping", ())] != paths:
        cause = "cdec would use every table by itself, and [mapping] says otherwise"
        raise InputError(ini.path, cause, "Give it a line for each table: 0 T 0, 1 T 1, ...")
    if set(ini.sections.get("decoding-graph-backoff", ())) - {"0"}:
        raise InputError(ini.path, "cdec cannot back off between tables", "Merge them first.")


def _weights_of(ini: MosesIni, name: str, width: int) -> tuple[float, ...]:
    weights = ini.weights.get(name, (1.0,) * width)
    if len(weights) != width:
        cause = f"{name} has {width} scores, but {len(weights)} weights"
        raise InputError(ini.path, cause, "Give one for each score.")
    return weights


def _glue_score(ini: MosesIni, tables: Sequence[Table]) -> float:
    """What Moses' glue grammar adds to the score for each chunk that it joins."""
    names = {table.name for table in tables}
    sides = Field.SOURCE, Field.TARGET
    totals = {
        tuple(b" ".join(split_words(block.field(row, side))) for side in sides): float(
            floored_log(scores) @ _weights_of(ini, feature.name, len(scores))
        )
        for feature in ini.dictionaries()
        if feature.name not in names
        for block in read_blocks(ini.table(feature))
        for row, scores in enumerate(block.scores)
    }
    if totals.keys() != _GLUE_RULES:
        cause = "its glue grammar is missing, or is not the three rules that cdec's own can replace"
        raise InputError(ini.path, cause, "Give a hierarchical model without syntax labels.")
    return totals[_JOINING]


def _feature_names(table: Table, width: int, number: int) -> list[str]:
    names = [f"Score{column}" for column in range(width)]
    direct, doubt, _ = find_layout(table)
    if width >= len(_STANDARD_SCORES) and direct == Reading(2):
        names[: len(_STANDARD_SCORES)] = _STANDARD_SCORES
    if direct:
        names[direct.column] = "EgivenF"
    if doubt or not direct:
        log.warning(
            worded(
                "{} does not show which score is p(e|f). Give `score_column` to prune the grammar.",
                table.path,
            )
        )
    return [numbered(name, number, "_") for name in names]


def cdec_rules(block: Block, names: Sequence[str] = _STANDARD_SCORES, joint: int = 2) -> bytes:
    """Moses' rules in cdec's notation. ``names`` are for their scores."""
    for row in np.flatnonzero((block.scores < 0).any(axis=1))[:1].tolist():
        raise block.fault(row, "a score is negative, so it has no logarithm", "Give probabilities.")
    costs = -floored_log(block.scores) / LN_10
    counts = np.log10(1 + np.maximum(joint_counts(block, joint), 0))
    values = np.column_stack([costs, np.ones(len(block)), counts])
    return conversion.to_cdec(block.text, block.fields, [*names, RULE_COUNT, COUNT], values)


def _limit(ini: MosesIni, section: str, place: int, default: int) -> int:
    value = next(iter(ini.sections.get(section, ())[place:]), str(default))
    if not re.fullmatch(r"[0-9]{1,9}", value):
        raise InputError(ini.path, f"[{section}] has {quoted(value)}", "Give it a whole number.")
    return int(value)


def _span_limit(ini: MosesIni, tables: Sequence[Table]) -> int:
    names = [feature.name for feature in ini.dictionaries()]
    places = (names.index(table.name) for table in tables)
    spans = {_limit(ini, "max-chart-span", place, DEFAULT_CHART_SPAN) for place in places}
    if len(spans) > 1:
        cause = "its tables differ in [max-chart-span], and cdec has one limit for all"
        raise InputError(ini.path, cause, "Give them the same.")
    return max(spans, default=DEFAULT_CHART_SPAN) or MAX_SENTENCE_WORDS  # 0 is no limit in Moses.


def _settings(ini: MosesIni, tables: Sequence[Table]) -> tuple[tuple[str, str], ...]:
    return (
        ("formalism", "scfg"),
        ("add_pass_through_rules", "true"),
        ("scfg_max_span_limit", str(_span_limit(ini, tables))),
        ("cubepruning_pop_limit", str(_limit(ini, "cube-pruning-pop-limit", 0, 1000))),
    )


def _decoder_weights(ini: MosesIni, tables: Sequence[Table]) -> dict[str, float]:
    penalties: defaultdict[str, float] = defaultdict(float)
    for feature in ini.features:
        if feature.kind in _PENALTIES:
            penalties[feature.kind] += _weights_of(ini, feature.name, 1)[0]
    # Moses' phrase penalty counts glue rules and copied words too.
    rule = penalties["PhrasePenalty"]
    return {
        RULE_COUNT: rule,
        "Glue": rule + _glue_score(ini, tables),
        "PassThrough": rule + UNKNOWN_WORD * penalties["UnknownWordPenalty"],
        "WordPenalty": LN_10 * penalties["WordPenalty"],
    }


def convert_to_cdec(ini: MosesIni, folder: StrPath, workers: Workers | None = None) -> Path:
    """Write ``cdec.ini``, ``cdec.weights`` and ``grammar.gz``. Returns the ini's path."""
    _check(ini)
    path, tables = Path(folder, "cdec.ini").absolute(), ini.translation_tables()
    _check_tables(ini)
    _check_language_models(ini)
    if ini.recipe:
        log.warning("a cdec.ini keeps no recipe for raw text, so give it tokenised text.")
    weights, rewrites, models = dict[str, float](), [], []
    for number, table in enumerate(tables):
        width = table.score_count or len(ini.weights.get(table.name, _STANDARD_SCORES))
        names = _feature_names(table, width, number)
        own = _weights_of(ini, table.name, width)
        weights |= {name: -LN_10 * weight for name, weight in zip(names, own, strict=True)}
        grammar = path.with_name(f"{numbered('grammar', number, '.')}.gz")
        rules = partial(cdec_rules, names=names, joint=find_layout(table).joint)
        rewrites.append(Rewrite(table, grammar, rules))
    weights |= _decoder_weights(ini, tables)
    for number, (feature, file) in enumerate(ini.language_models().items()):
        name = numbered("LanguageModel", number, "")
        models.append(KLanguageModel(file, ("-n", name) if number else ()))
        # With oov-feature=1, a second weight is for the count of unknown words.
        weight, *unknown = ini.weights.get(feature, (1.0,))
        weights |= {name: LN_10 * weight, **{f"{name}_OOV": value for value in unknown}}
    converted = CdecIni(
        path,
        _settings(ini, tables),
        {rewrite.table.name: rewrite.path for rewrite in rewrites},
        ("WordPenalty",),
        tuple(models),
        {name: (float(f"{weight:.9g}"),) for name, weight in weights.items()},
        weights_beside(path),
    )
    return write_converted(ini, converted, rewrites, {}, workers or Workers())
