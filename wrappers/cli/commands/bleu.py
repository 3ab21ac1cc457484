"""Score tokenised translations with BLEU, chrF or TER, and compare them with a baseline's."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from moses_ext.errors import InputError, UsageError
from moses_ext.metrics.mix import BLEU, TITLES, Mix
from moses_ext.values import whole_number

if TYPE_CHECKING:
    from moses_ext.arrays import Ints
    from moses_ext.metrics.metric import Metric


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("references", nargs="+", metavar="REF", help="reference translations, a file for each")
    add("--hyp", default="-", metavar="FILE", help="the translations (default: standard input)")
    add("--baseline", metavar="FILE", help="other translations, to compare by paired bootstrap")
    add_metric(parser)
    add("--lowercase", action="store_true", help="ignore case")
    add(
        "--samples",
        type=whole_number(1, 1_000_000),
        default=1000,
        metavar="N",
        help="resamplings of the bootstrap (default: %(default)s)",
    )
    add("--seed", type=whole_number(0), default=0, metavar="N", help="its seed (default: 0)")
    add("--json", action="store_true", help="print JSON")


def add_metric(parser: argparse.ArgumentParser) -> None:
    text = "bleu (default), chrf, ter, or several; with weights (bleu:2,ter:1), as for tune"
    parser.add_argument("--metric", type=Mix.parse, help=text)


def _described(name: str, metric: Metric, statistics: Ints) -> tuple[str, dict[str, Any]]:
    """A line for people, and fields for JSON."""
    from moses_ext.metrics.bleu import corpus_bleu

    if name == "bleu":
        fields = asdict(bleu := corpus_bleu(statistics))
        return str(bleu), {"bleu": fields.pop("score"), **fields}
    value = float(metric.as_reported(statistics.sum(axis=0)))
    return f"{TITLES.get(name, metric.mix)} = {value:.2f}", {name: value}


def scores(
    systems: Sequence[Sequence[bytes]],
    references: Sequence[Sequence[bytes]],
    mix: Mix | None,
    lowercase: bool = False,
    **resampling: int,
) -> tuple[list[str], dict[str, Any]]:
    """The lines for ``mix``, and JSON that always has BLEU. A second system is the baseline."""
    from moses_ext.metrics.bleu import paired_bootstrap
    from moses_ext.metrics.metric import Metric

    asked = {name: Mix.of({name: 1}) for name in (mix or BLEU).parts}
    if mix and len(asked) > 1:
        asked["mix"] = mix
    lines: list[str] = []
    report: dict[str, Any] = {}
    for name, own in {"bleu": BLEU, **asked}.items():
        metric = Metric(own, references, lowercase=lowercase)
        system, *baselines = map(metric.statistics, systems)
        line, fields = _described(name, metric, system)
        shown, report = [line], report | fields
        for baseline in baselines:
            line, fields = _described(name, metric, baseline)
            report.setdefault("baseline", {}).update(fields)
            difference = paired_bootstrap(system, baseline, score=metric.as_reported, **resampling)
            report[f"{name}_difference".removeprefix("bleu_")] = asdict(difference) | resampling
            shown += [f"Baseline: {line}", f"Difference: {difference}"]
        lines += shown if name in asked else []
    return lines, report


def run(args: argparse.Namespace) -> None:
    from moses_ext.io.sentences import read_parallel
    from moses_ext.text.raw import check_alike
    from moses_ext.text.sides import check_sides

    paths = [*args.references, args.hyp, *filter(None, [args.baseline])]
    if paths.count("-") > 1:
        raise UsageError("only one file can be standard input. Name the others, as in --hyp FILE.")
    texts = read_parallel(paths)
    count = len(args.references)
    for path, reference in zip(args.references, texts[:count], strict=True):
        if not any(reference):
            raise InputError(path, "it has no text", "Give the reference translations.")
    for path, translation in zip(paths[count:], texts[count:], strict=True):
        names, compared = [path, *args.references], [translation, *texts[:count]]
        check_sides(names, compared, may_be_equal=True)
        check_alike(names, compared, ignore_case=args.lowercase)
    resampling = {"samples": args.samples, "seed": args.seed}
    lines, report = scores(texts[count:], texts[:count], args.metric, args.lowercase, **resampling)
    report |= {"references": count, "lowercase": args.lowercase}
    print(json.dumps(report) if args.json else "\n".join(lines))
