"""Turn a model's output on standard input into cased, joined text, by the model's recipe."""

from __future__ import annotations

import argparse

from moses_ext.wrappers.cli.commands.translating.tokenise import add_model, convert


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)


def run(args: argparse.Namespace) -> None:
    convert(args, lambda recipe, lines: (recipe.kernel.detokenise(line, b"") for line in lines))
