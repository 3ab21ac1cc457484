"""Score tokenised translations with BLEU, chrF, TER or WER, and compare them with a baseline."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from moses_ext.api.keywords import RANGES
from moses_ext.metrics.mix import Mix
from moses_ext.values import whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = "reference translations, a file for each"
    add("references", type=Path, nargs="+", metavar="REF", help=text)
    add("--hyp", default="-", metavar="FILE", help="the translations (default: standard input)")
    add("--baseline", metavar="FILE", help="other translations, to compare by paired bootstrap")
    add_metric(parser)
    add("--lowercase", action="store_true", help="ignore case")
    add(
        "--samples",
        type=RANGES["samples"],
        default=1000,
        metavar="N",
        help="resamplings of the bootstrap (default: %(default)s)",
    )
    add("--seed", type=whole_number(0), default=0, metavar="N", help="its seed (default: 0)")
    add("--json", action="store_true", help="print JSON")


def add_metric(parser: argparse.ArgumentParser) -> None:
    text = "bleu (default), chrf, ter, wer, or several; with weights (bleu:2,ter:1), as for tune"
    parser.add_argument("--metric", type=Mix.parse, help=text)


def run(args: argparse.Namespace) -> None:
    from moses_ext.api.scoring import bleu

    scores = bleu(**{name: value for name, value in vars(args).items() if name != "json"})
    print(json.dumps(scores) if args.json else scores)
