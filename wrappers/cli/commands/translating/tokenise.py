"""Tokenise and truecase standard input by a model's recipe, line by line as it arrives."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from moses_ext.errors import InputError
from moses_ext.wrappers.cli import recipe_flags

if TYPE_CHECKING:
    from moses_ext.text.recipe import Recipe


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a moses.ini, or a packed file")
    recipe_flags.add_recipe(parser, pretokenised=False, protect=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument(
        "--side", choices=["source", "target"], help="the text's language (default: source)"
    )


def convert(
    args: argparse.Namespace, change: Callable[[Recipe, list[bytes]], Iterable[bytes]]
) -> None:
    from moses_ext.io.inputs import read_chunks
    from moses_ext.model.load import load_model
    from moses_ext.text.recipe import recipe_of, require_utf8

    if not (recipe := recipe_of(load_model(args.model), **recipe_flags.given(args))):
        remedy = "Give --source-language and --target-language."
        raise InputError(args.model, "it has no recipe for raw text", remedy)
    for first, chunk in read_chunks("-", interactive=True):
        require_utf8("-", lines := chunk.split(b"\n")[:-1], first)
        sys.stdout.buffer.writelines(line + b"\n" for line in change(recipe, lines))
        sys.stdout.buffer.flush()


def run(args: argparse.Namespace) -> None:
    convert(args, lambda recipe, lines: recipe.tokenised(lines, target=args.side == "target"))
