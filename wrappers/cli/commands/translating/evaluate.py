"""Translate a test set with a model, and print its BLEU, chrF, TER or WER."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder
from moses_ext.wrappers.cli.commands.translating.bleu import add_metric
from moses_ext.wrappers.cluster import workers as cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ini", metavar="INI", help="the model's moses.ini, cdec.ini or packed file")
    add("--source", required=True, metavar="F", help="the text to translate")
    add("--ref", required=True, nargs="+", action="extend", metavar="E", help="its references")
    add("--out", type=Path, metavar="DIR", help="keep translation.txt and bleu.json there")
    add("--weights", metavar="FILE", help="the weights that go with a cdec.ini")
    add_metric(parser)
    add_decoder(parser.add_argument_group("decoding"))
    recipe_flags.add_recipe(parser)
    cluster.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from moses_ext.wrappers.api.tasks import evaluate

    recipe_flags.warn_if_unused(args)
    args.ref = [Path(name) for name in args.ref]
    with cluster.open_workers(args) as workers:
        flags = cluster.keywords(args, workers)
        scores = evaluate(flags.pop("ini"), **flags)
    print(scores)
