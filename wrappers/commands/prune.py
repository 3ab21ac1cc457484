"""Make a model many times smaller. By default three criteria vote on each line of its table."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from moses_ext.errors import UsageError
from moses_ext.wrappers import cluster
from moses_ext.wrappers.arguments import number, whole_number
from moses_ext.wrappers.pruning import options

if TYPE_CHECKING:
    from moses_ext.formats.model import Model
    from moses_ext.formats.table import Table
    from moses_ext.parallel import Workers
    from moses_ext.pruning.evidence import Evidence

#: Flags that change no result, and so are left out of the reports.
_UNRECORDED = {"out", "cache", *cluster.PLACEMENT_FLAGS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ini", metavar="INI", help="the model's moses.ini or cdec.ini")
    add("--source", metavar="F", help="the source side of the training text")
    add("--target", metavar="E", help="its target side")
    add("--out", type=Path, required=True, metavar="DIR", help="where the pruned model goes")
    add("--weights", metavar="FILE", help="the weights that go with a cdec.ini")
    add("--tables", metavar="NAMES", help="prune only these features' tables (default: all)")
    add("--score-column", type=whole_number(0), metavar="I", help="p(e|f), from 0 (default: 2)")
    add("--cache", type=Path, metavar="DIR", help="where scores are kept (default: OUT/.cache)")
    size = parser.add_argument_group("budgets").add_mutually_exclusive_group()
    size.add_argument(
        "--keep", metavar="SIZE", help="the best model within 2%%, 20MB or 50000 lines"
    )
    size.add_argument(
        "--max-loss", type=number(0, 100), metavar="BLEU", help="the smallest within this dev loss"
    )
    voters = ",".join(options.PUBLISHED_VOTERS)
    options.add_criteria(parser, default=f"{voters}; for a budget, ablation")
    group = parser.add_argument_group("decoding and evaluation")
    options.add_decoder(group)
    group.add_argument("--dev-source", metavar="F", help="measure BLEU on this text")
    group.add_argument(
        "--dev-ref", nargs="+", action="extend", metavar="E", help="its reference translations"
    )
    group.add_argument("--retune", action="store_true", help="tune the pruned model on the dev set")
    group.add_argument(
        "--seed", type=whole_number(0), metavar="N", help="for --retune (default: 0)"
    )
    group.add_argument(
        "--curves",
        action=argparse.BooleanOptionalAction,
        help="report dev BLEU by size for each criterion (the default for budgets with a dev set)",
    )
    cluster.add_arguments(parser)


def _chosen_tables(model: Model, names: str | None) -> list[Table]:
    tables = {table.name: table for table in model.translation_tables()}
    wanted = names.split(",") if names else tables
    for name in wanted:
        if name not in tables:
            raise UsageError(f"{model.path} has no table {name}. It has {', '.join(tables)}.")
    return [table for name, table in tables.items() if name in wanted]


def _evidence(args: argparse.Namespace, workers: Workers) -> Evidence:
    from moses_ext.formats.load import load_model
    from moses_ext.pruning import Evidence
    from moses_ext.pruning.cache import ScoreCache
    from moses_ext.pruning.corpus import Corpus
    from moses_ext.wrappers.decoders import open_decoder

    model = load_model(args.ini, args.weights)
    return Evidence(
        _chosen_tables(model, args.tables),
        model,
        decoder=open_decoder(model, args.decoder, args.decoder_flags, workers),
        corpus=Corpus.read(args.source, args.target) if args.source else None,
        workers=workers,
        cache=ScoreCache(args.cache or args.out / ".cache"),
        score_column=args.score_column,
    )


def _recorded(args: argparse.Namespace) -> dict[str, object]:
    return {
        name.replace("_", "-"): shlex.join(value) if isinstance(value, list | tuple) else str(value)
        for name, value in vars(args).items()
        if name not in _UNRECORDED and value is not None and value is not False and value != []
    }


def _refuse_contradictions(args: argparse.Namespace) -> None:
    if bool(args.dev_source) != bool(args.dev_ref):
        raise UsageError("--dev-source and --dev-ref go together. Give both.")
    if args.target and not args.source:
        raise UsageError("--target needs --source.")
    if args.seed is not None and not args.retune:
        raise UsageError("only --retune takes a seed, so leave out --seed.")


def run(args: argparse.Namespace) -> None:
    from moses_ext.pruning.budget import Budget
    from moses_ext.tuning.settings import Settings
    from moses_ext.wrappers.pruning.evaluation import DevSet
    from moses_ext.wrappers.pruning.job import PruneJob
    from moses_ext.wrappers.pruning.summary import describe_run

    budgeted = args.keep is not None or args.max_loss is not None
    _refuse_contradictions(args)
    keep = None if args.keep is None else Budget.parse(args.keep)
    ballot = options.ballot(args, budgeted)
    dev = DevSet.read(args.dev_source, args.dev_ref) if args.dev_source else None
    with cluster.open_workers(args) as workers:
        findings = PruneJob(
            _evidence(args, workers),
            ballot,
            args.out,
            dev,
            _recorded(args),
            keep=keep,
            max_loss=args.max_loss,
            retune=Settings(seed=args.seed or 0) if args.retune else None,
            curves=budgeted and dev is not None if args.curves is None else args.curves,
        ).run()
    print(describe_run(findings))
    print(
        f"\nThe model is {args.out / findings['ini']}, and the report {args.out / 'report.html'}."
    )
