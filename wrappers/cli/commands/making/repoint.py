"""Make the inis of a copied or moved folder name the files in it, as Moses and cdec need."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="an ini, or a folder to look for them in",
    )


def run(args: argparse.Namespace) -> None:
    from moses_ext.model.repointing import repoint

    for ini, changed in repoint(args.paths).items():
        print(f"{ini}: {'repointed' if changed else 'right as it is'}")
