"""``moses_ext.prune``, which is also the command: from files to a pruned model and its reports."""

from __future__ import annotations

import json
import logging
import os
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from moses_ext.api.keywords import OpenDecoder, as_decoder, as_workers, is_file, parsed
from moses_ext.api.retuning import retuning
from moses_ext.decoding.protocol import Decoder
from moses_ext.errors import BadValueError, UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import staged_folder, write_json
from moses_ext.io.sentences import Text, reference_texts
from moses_ext.memory import budget
from moses_ext.metrics.mix import Mix
from moses_ext.model.load import as_model
from moses_ext.model.moses.binarised import how_to_binarise, is_binarised, with_text_tables
from moses_ext.model.moses.ini import require_moses_ini
from moses_ext.model.protocol import Model
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.cache import ScoreCache
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.criteria import known_criteria, known_options
from moses_ext.pruning.criteria.base import Criterion
from moses_ext.pruning.evaluation import DevSet
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.prune import Request
from moses_ext.pruning.prune import prune as prune_tables
from moses_ext.pruning.raw_text import prepared_corpus, prepared_dev_set
from moses_ext.pruning.recipes import choose_vote
from moses_ext.pruning.report import Report, model_report, stored_sizes
from moses_ext.pruning.selection.budget import Budget
from moses_ext.pruning.writing import check_destination, language_model_paths, save_ini, table_paths
from moses_ext.text.recipe import Given, recipe_of, with_recipe
from moses_ext.values import byte_size, number, one_of, shell_words, whole_number

log = logging.getLogger(__name__)


def prune(
    open_decoder: OpenDecoder,
    write_report: Callable[[Path, Report], None],
    /,
    model: Model | StrPath,
    out: StrPath,
    *,
    source: Text | None = None,
    target: Text | None = None,
    weights: StrPath | None = None,
    tables: str | Sequence[str] | None = None,
    text_table: str | Sequence[str] | None = None,
    score_column: int | None = None,
    cache: StrPath | None = None,
    cache_files: int | None = None,
    keep: str | int | None = None,
    keep_lm: str | int | None = None,
    max_loss: float | None = None,
    rescore: bool | None = False,
    by: str | Criterion | Sequence[str | Criterion] | None = None,
    quorum: int | None = None,
    paper: bool = False,
    allow_unknown_words: bool = False,
    decoder: Decoder | StrPath | None = None,
    decoder_flags: str | Sequence[str] = (),
    dev_source: Text | None = None,
    dev_ref: Text | Sequence[Text] | None = None,
    retune: bool = False,
    keep_weights: bool | None = False,
    seed: int | None = None,
    metric: str | Sequence[str] | Mix | None = None,
    curves: bool | None = None,
    pretokenised: bool | None = False,
    source_language: str | None = None,
    target_language: str | None = None,
    source_truecaser: StrPath | None = None,
    target_truecaser: StrPath | None = None,
    lowercased: bool | None = False,
    threads: int | Workers | None = None,
    memory: str | int | None = None,
    **settings: object,
) -> Report:
    """Do what ``moses-ext prune`` does with the same flags, and return what ``report.json`` holds.

    ``settings`` are the criteria's flags, such as ``percent`` or ``min_count``.
    """
    if (dev_source is None) != (dev_ref is None):
        raise UsageError(worded("`dev_source` and `dev_ref` go together. Give both."))
    if target is not None and source is None:
        raise UsageError(worded("`target` needs `source`."))
    if seed is not None and not retune:
        raise UsageError(worded("only `retune` takes a seed, so leave out `seed`."))
    if metric is not None and not retune:
        raise UsageError(worded("only `retune` takes a metric, so leave out `metric`."))
    if retune and keep_weights:
        raise UsageError(worded("`retune` changes the weights, so leave out `keep_weights`."))
    settings, criteria = _parsed_settings(settings), _criteria(by)
    max_loss = parsed("max_loss", max_loss, number(0, 100))
    cache_files = parsed("cache_files", cache_files, whole_number(1))
    vote = choose_vote(
        criteria,
        settings,
        quorum=parsed("quorum", quorum, whole_number(1)),
        paper=paper,
        allow_unknown_words=allow_unknown_words,
        budgeted=keep is not None or max_loss is not None,
    )
    given = Given(
        source_language=source_language,
        target_language=target_language,
        source_truecaser=source_truecaser,
        target_truecaser=target_truecaser,
        lowercased=lowercased,
    )
    ini = as_model(model, weights)
    ini = with_recipe(ini, recipe := recipe_of(ini, **given))
    if tuning := retuning(ini, metric, seed) if retune else None:
        ini = ini.with_metric(tuning.remembered_metric)
    raw = None if pretokenised else recipe
    request = Request(
        vote,
        None if keep is None else Budget.parse(str(keep)),
        None
        if dev_source is None or dev_ref is None
        else prepared_dev_set(DevSet.read(dev_source, dev_ref), raw),
        max_loss,
        tuning,
        curves,
        with_ini=True,
        keep_weights=bool(keep_weights or paper),
        keep_lm=None if keep_lm is None else Budget.parse(str(keep_lm)),
        rescore=bool(rescore),
    )
    workers, binarised, original = as_workers(threads), {}, ini
    if texts := [text_table] if isinstance(text_table, str) else text_table:
        ini = require_moses_ini(ini, "a text table in place of a binarised one")
        binarised = {feature.name: feature for feature in filter(is_binarised, ini.features)}
        ini = with_text_tables(ini, texts)
    flags, tables = shell_words(decoder_flags), parsed("tables", tables, str)
    asked = {
        "ini": model if is_file(model) else ini.path,
        "source": source,
        "target": target,
        "weights": weights,
        "tables": tables,
        "text_table": tuple(texts or ()),
        "score_column": score_column,
        "keep": keep,
        "keep_lm": keep_lm,
        "max_loss": max_loss,
        "rescore": rescore,
        "by": tuple(one if isinstance(one, str) else one.name for one in criteria),
        "quorum": quorum,
        "paper": paper,
        "allow_unknown_words": allow_unknown_words,
        **settings,
        "decoder": decoder,
        "decoder_flags": tuple(flags),
        "dev_source": dev_source,
        "dev_ref": tuple(
            filter(is_file, reference_texts(() if dev_ref is None else dev_ref).values())
        ),
        "retune": retune,
        "keep_weights": keep_weights,
        "seed": seed,
        "metric": (tuning and tuning.remembered_metric) or None,
        "curves": curves,
        "pretokenised": pretokenised,
        **given,
    }
    decoder = as_decoder(open_decoder, ini, decoder, flags, workers)
    evidence = Evidence(
        _chosen_tables(ini, tables),
        ini,
        None if source is None else prepared_corpus(TrainingText.read(source, target), raw),
        decoder,
        workers,
        ScoreCache(Path(cache or Path(out, ".cache")), cache_files),
        parsed("score_column", score_column, whole_number(0)),
    )
    ini = evidence.need_model("pruning")
    check_destination(ini, out, with_lm=(with_lm := keep_lm is not None))
    size = parsed("memory", memory, byte_size)
    with staged_folder(out, ini.file_name) as staging, budget(size, Path(out)):
        models = language_model_paths(ini, staging) if with_lm else {}
        pruned = prune_tables(evidence, request, table_paths(ini, staging) | models)
        with stage("Reporting"):
            report = model_report(evidence, pruned.decision, pruned.tables)
            written = {name: table.path for name, table in pruned.tables.items()}
            report["stored_bytes"] = stored_sizes(original, ini, written | models)
            report |= {**pruned.measures, "settings": _recorded(asked)}
            write_json(staging / "report.json", report)
            write_report(staging / "report.html", report)
        save_ini(evidence, pruned.tables, staging, pruned.weights, tuned=retune, with_lm=with_lm)
    for name, feature in binarised.items():
        if name in pruned.tables:
            text = Path(out, pruned.tables[name].path.name).absolute()
            log.info(f"To binarise {name}, {how_to_binarise(feature, text)}")
    return dict(json.loads(json.dumps(report)))


def _parsed_settings(settings: Mapping[str, object]) -> dict[str, object]:
    options = known_options()
    for name in settings.keys() - options.keys():
        raise BadValueError(
            f"prune has no setting {name}. The criteria's are {', '.join(options)}."
        )
    return {name: parsed(name, settings.get(name), own.parse) for name, own in options.items()}


def _criteria(by: str | Criterion | Sequence[str | Criterion] | None) -> list[str | Criterion]:
    items = (
        by.split(",") if isinstance(by, str) else by if isinstance(by, Iterable) else by and [by]
    )
    known = one_of(known_criteria())
    return [
        one if isinstance(one, Criterion) else parsed("by", str(one).strip(), known)
        for one in items or ()
    ]


def _chosen_tables(model: Model, names: str | None) -> list[Table]:
    tables = {table.name: table for table in model.translation_tables()}
    wanted = names.split(",") if names else tables
    for name in wanted:
        if name not in tables:
            raise UsageError(f"{model.path} has no table {name}. It has {', '.join(tables)}.")
    return [table for name, table in tables.items() if name in wanted]


def _recorded(asked: Mapping[str, object]) -> dict[str, str]:
    """The flags that would ask for the same. Objects and lists of lines have none."""
    return {
        name.replace("_", "-"): shlex.join(map(str, v)) if isinstance(v, tuple) else str(v)
        for name, v in asked.items()
        if isinstance(v, str | os.PathLike | int | float | tuple) and v is not False and v != ()
    }
