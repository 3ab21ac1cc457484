"""Convert a hierarchical model and its weights from Moses to cdec, or back."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.wrappers.cli.arguments import add_threads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ini", metavar="INI", help="the model's moses.ini or cdec.ini")
    add("--to", choices=["cdec", "moses"], required=True, help="the decoder to convert it for")
    add("--out", type=Path, required=True, metavar="DIR", help="where the new model goes")
    add("--weights", metavar="FILE", help="the weights that go with a cdec.ini")
    add_threads(parser)


def run(args: argparse.Namespace) -> None:
    from moses_ext.conversion import convert_to_cdec, convert_to_moses
    from moses_ext.model.cdec.ini import CdecIni
    from moses_ext.model.load import as_model
    from moses_ext.model.moses.ini import MosesIni
    from moses_ext.parallel import Workers

    model, workers = as_model(args.ini, args.weights), Workers(args.threads)
    if args.to == "cdec" and isinstance(model, MosesIni):
        ini = convert_to_cdec(model, args.out, workers)
    elif args.to == "moses" and isinstance(model, CdecIni):
        ini = convert_to_moses(model, args.out, workers)
    else:
        raise UsageError(f"{args.ini} is a {model.file_name} already. Check --to.")
    print(f"Model: {ini}")
