"""From raw text or translation memories to one small file that translates. It holds out text,
trains a strong model, tunes, prunes, packs and tests. Run it again to resume."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from moses_ext.values import byte_size, whole_number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.text_flags import add_texts
from moses_ext.wrappers.cluster import workers as cluster

_RAW = """The files' suffixes or the memories name the languages, and truecasing models are learnt,
unless these flags give them."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_texts(parser)
    add = parser.add_argument
    add("--out", required=True, metavar="FILE", help="the file to write; the rest is in FILE.work")
    add(
        "--size",
        type=byte_size,
        metavar="SIZE",
        help="such as 15MB (default: the smallest that loses nothing on the dev set)",
    )
    add("--dev-source", metavar="F", help="text to tune on (default: hold some out)")
    add("--dev-ref", type=Path, nargs="+", action="extend", metavar="E", help="its references")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="for tuning (default: 0)")
    cluster.add_arguments(parser, memory=True)
    recipe_flags.add_recipe(parser, _RAW, protect=True)


def run(args: argparse.Namespace) -> None:
    from moses_ext.wrappers.api.tasks import build
    from moses_ext.wrappers.reports.building import describe_build

    with cluster.open_workers(args) as workers:
        report = build(**cluster.keywords(args, workers))
    print(*describe_build(report), sep="\n")
    print(f"\nReport: {report['report']}\nTo use it: moses-ext translate {shlex.quote(args.out)}")
