"""Store a whole model in one small file, which 'moses-ext translate' searches where it lies."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from moses_ext.metrics.mix import Mix
from moses_ext.values import byte_size, whole_number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder_flags, add_threads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ini", metavar="INI", help="the model's moses.ini, or a packed file to convert")
    add("--out", required=True, metavar="FILE", help="the file to write")
    add(
        "--size",
        type=byte_size,
        metavar="SIZE",
        help="prune to fit, such as 15MB (default: keep all)",
    )
    add(
        "--alignments",
        action="store_true",
        help="they are always kept; this refuses to convert a packed file that has none",
    )
    add_decoder_flags(parser, "Moses' switches to store")
    add(
        "--memory",
        type=byte_size,
        metavar="SIZE",
        help="for the tables; n-grams may take more (default: 2GB)",
    )
    add_threads(parser)
    add = parser.add_argument_group("with --size").add_argument
    add("--source", metavar="F", help="the source side of the training text, for a better choice")
    add("--target", metavar="E", help="its target side")
    add("--dev-source", metavar="F", help="share the bytes, tune and measure BLEU on this text")
    add("--dev-ref", type=Path, nargs="+", action="extend", metavar="E", help="its references")
    add("--by", metavar="NAMES", help="the criteria that rank lines, as for prune")
    add("--score-column", type=whole_number(0), metavar="I", help="p(e|f), from 0 (default: found)")
    add("--keep-weights", action="store_true", help="do not tune, or correct the word penalty")
    add("--seed", type=whole_number(0), metavar="N", help="for tuning (default: 0)")
    add("--metric", type=Mix.parse, help="for tuning (default: what the model was tuned by)")
    add("--cache", type=Path, metavar="DIR", help="keep the lines' scores there, as prune does")
    recipe_flags.add_recipe(parser, protect=True)


def run(args: argparse.Namespace) -> None:
    from moses_ext.api.packing import pack
    from moses_ext.wrappers.reports.packing import describe_pack

    flags = dict(vars(args))
    print(describe_pack(pack(flags.pop("ini"), **flags)))
    print(f"\nTo use it: moses-ext translate {shlex.quote(args.out)}")
