"""Score tokenised translations with BLEU, and test whether they differ from a baseline's."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from typing import TYPE_CHECKING

from moses_ext.errors import InputError, UsageError
from moses_ext.values import whole_number

if TYPE_CHECKING:
    from moses_ext.metrics.bleu import Bleu


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("references", nargs="+", metavar="REF", help="reference translations, a file for each")
    add("--hyp", default="-", metavar="FILE", help="the translations (default: standard input)")
    add("--baseline", metavar="FILE", help="other translations, to compare by paired bootstrap")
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


def json_fields(bleu: Bleu) -> dict[str, object]:
    fields = asdict(bleu)
    return {"bleu": fields.pop("score"), **fields}


def run(args: argparse.Namespace) -> None:
    from moses_ext.io.sentences import read_parallel
    from moses_ext.metrics.bleu import References, corpus_bleu, paired_bootstrap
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
    references = References(texts[:count], lowercase=args.lowercase)
    statistics = [references.statistics(text) for text in texts[count:]]

    bleu = corpus_bleu(statistics[0])
    lines = [str(bleu)]
    report = {**json_fields(bleu), "references": count, "lowercase": args.lowercase}
    if args.baseline:
        baseline = corpus_bleu(statistics[1])
        difference = paired_bootstrap(statistics[0], statistics[1], args.samples, args.seed)
        lines += [f"Baseline: {baseline}", f"Difference: {difference}"]
        report["baseline"] = json_fields(baseline)
        report["difference"] = {**asdict(difference), "samples": args.samples, "seed": args.seed}
    print(json.dumps(report) if args.json else "\n".join(lines))
