"""Turn a packed model back into a standard Moses folder."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.values import whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="what 'moses-ext pack' wrote")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where it goes")
    parser.add_argument("--threads", type=whole_number(1), metavar="N", help="has no effect")


def run(args: argparse.Namespace) -> None:
    from moses_ext.api.packing import unpack

    print(f"The model is {unpack(args.file, args.out)}.")
