"""Make a model many times smaller. By default three criteria vote on each line of its table."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.metrics.mix import Mix
from moses_ext.values import number, whole_number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder
from moses_ext.wrappers.cli.criteria_flags import add_criteria
from moses_ext.wrappers.cluster import workers as cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ini", metavar="INI", help="the model's moses.ini or cdec.ini")
    add("--source", metavar="F", help="the source side of the training text")
    add("--target", metavar="E", help="its target side")
    add("--out", type=Path, required=True, metavar="DIR", help="where the pruned model goes")
    add("--weights", metavar="FILE", help="the weights that go with a cdec.ini")
    add("--tables", metavar="NAMES", help="prune only these features' tables (default: all)")
    add(
        "--text-table",
        action="append",
        metavar="NAME=FILE",
        help="the text that a feature's binarised table was made from",
    )
    add("--score-column", type=whole_number(0), metavar="I", help="p(e|f), from 0 (default: found)")
    add("--cache", type=Path, metavar="DIR", help="where scores are kept (default: OUT/.cache)")
    add(
        "--cache-files",
        type=whole_number(1),
        metavar="N",
        help="keep only the N score files that were used last (default: 32)",
    )
    budgets = parser.add_argument_group("budgets")
    size = budgets.add_mutually_exclusive_group()
    size.add_argument(
        "--keep", metavar="SIZE", help="the best model within 2%%, 20MB or 50000 lines"
    )
    size.add_argument(
        "--max-loss", type=number(0, 100), metavar="BLEU", help="the smallest within this dev loss"
    )
    budgets.add_argument(
        "--keep-lm", metavar="SIZE", help="prune the language model too, to a size as for --keep"
    )
    add(
        "--rescore",
        action="store_true",
        default=None,  # As for --keep-weights.
        help="smooth the kept lines' scores; best with --retune",
    )
    add_criteria(parser)
    group = parser.add_argument_group("decoding and evaluation")
    add_decoder(group)
    group.add_argument("--dev-source", metavar="F", help="measure BLEU on this text")
    group.add_argument(
        "--dev-ref", nargs="+", action="extend", metavar="E", help="its reference translations"
    )
    group.add_argument("--retune", action="store_true", help="tune the pruned model on the dev set")
    group.add_argument(
        "--keep-weights",
        action="store_true",
        default=None,  # So that a pipeline's older state, which lacks it, stays up to date.
        help="do not correct the word penalty to keep the output's length",
    )
    group.add_argument(
        "--seed", type=whole_number(0), metavar="N", help="for --retune (default: 0)"
    )
    group.add_argument(
        "--metric", type=Mix.parse, help="for --retune (default: what the model was tuned by)"
    )
    group.add_argument(
        "--curves",
        action=argparse.BooleanOptionalAction,
        help="report dev BLEU by size for each criterion (the default for budgets with a dev set)",
    )
    recipe_flags.add_recipe(parser)
    cluster.add_arguments(parser, memory=True)


def run(args: argparse.Namespace) -> None:
    from moses_ext.wrappers.api.tasks import prune
    from moses_ext.wrappers.reports.summary import describe_run

    args.dev_ref = args.dev_ref and [Path(name) for name in args.dev_ref]
    with cluster.open_workers(args) as workers:
        flags = cluster.keywords(args, workers)
        report = prune(flags.pop("ini"), **flags)
    print(describe_run(report))
    print(f"\nThe model is {args.out / report['ini']}, and the report {args.out / 'report.html'}.")
