"""Translate standard input, line by line as it arrives."""

from __future__ import annotations

import argparse
import sys
from contextlib import closing

from moses_ext.values import number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder_flags, add_threads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a moses.ini, or a packed file")
    add_decoder_flags(parser, "Moses' switches")
    add_threads(parser)
    add("--examples", metavar="INDEX", help="past translations to use, from 'examples add'")
    add(
        "--min-fuzzy",
        type=number(0, 1),
        metavar="SCORE",
        help="from which an example is used; 1 takes exact matches only (default: 0.7)",
    )
    recipe_flags.add_recipe(parser)


def run(args: argparse.Namespace) -> None:
    from moses_ext.io.inputs import read_chunks
    from moses_ext.wrappers.api.translator import Translator

    translator = Translator(
        args.model,
        pretokenised=bool(args.pretokenised),
        flags=args.decoder_flags,
        threads=args.threads,
        examples=args.examples,
        min_fuzzy=args.min_fuzzy,
        **recipe_flags.given(args),
    )
    # A chunk is all that is waiting: one typed line, or enough of a file to busy every thread.
    for first, chunk in read_chunks("-", interactive=True):
        with closing(translator.translate_lines(chunk.split(b"\n")[:-1], "-", first)) as lines:
            for line in lines:
                sys.stdout.buffer.write(line.encode("utf-8", "surrogateescape") + b"\n")
                sys.stdout.buffer.flush()
