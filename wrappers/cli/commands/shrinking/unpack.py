"""Turn a packed model back into a standard Moses folder."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.wrappers.cli.arguments import add_threads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="what 'moses-ext pack' wrote")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where it goes")
    add_threads(parser)


def run(args: argparse.Namespace) -> None:
    from moses_ext.api.packing import unpack

    print(f"The model is {unpack(args.file, args.out)}.")
