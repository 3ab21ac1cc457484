"""``moses_ext.bleu``, which is also the command: the scores of translations that are made."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from moses_ext.api.keywords import is_file, parsed
from moses_ext.arrays import Ints
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.io.sentences import Text, parallel_texts, reference_texts
from moses_ext.metrics.bleu import corpus_bleu, paired_bootstrap
from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import BLEU, TITLES, Mix
from moses_ext.text.raw import check_alike
from moses_ext.text.sides import check_sides
from moses_ext.values import whole_number


class Scores(dict[str, Any]):
    """The fields of ``bleu --json``. As a string, it is what the command prints for people."""

    lines: Sequence[str] = ()

    def __str__(self) -> str:
        return "\n".join(self.lines)


def as_mix(metric: str | Sequence[str] | Mix | None) -> Mix | None:
    return metric if isinstance(metric, Mix) else parsed("metric", metric, Mix.parse)


def _described(name: str, metric: Metric, statistics: Ints) -> tuple[str, dict[str, Any]]:
    """A line for people, and fields for JSON."""
    if name == "bleu":
        fields = asdict(bleu := corpus_bleu(statistics))
        return str(bleu), {"bleu": fields.pop("score"), **fields}
    value = float(metric.as_reported(statistics.sum(axis=0)))
    return f"{TITLES.get(name, metric.mix)} = {value:.2f}", {name: value}


def scored(
    systems: Sequence[Sequence[bytes]],
    references: Sequence[Sequence[bytes]],
    mix: Mix | None,
    lowercase: bool = False,
    for_bleu: Callable[[bytes], bytes] = bytes,
    **resampling: int,
) -> Scores:
    """The lines show ``mix``, and the fields always have BLEU. A second system is the baseline.

    Raw text is tokenised ``for_bleu``, and for a mix. The other metrics take it as it is.
    """
    asked = {name: Mix.of({name: 1}) for name in (mix or BLEU).parts}
    if mix and len(asked) > 1:
        asked["mix"] = mix
    lines: list[str] = []
    report: dict[str, Any] = {}
    for name, own in {"bleu": BLEU, **asked}.items():
        read = for_bleu if name in ("bleu", "mix") else bytes
        metric = Metric(own, [[*map(read, text)] for text in references], lowercase=lowercase)
        system, *baselines = (metric.statistics([*map(read, text)]) for text in systems)
        line, fields = _described(name, metric, system)
        shown, report = [line], report | fields
        for baseline in baselines:
            line, fields = _described(name, metric, baseline)
            report.setdefault("baseline", {}).update(fields)
            difference = paired_bootstrap(system, baseline, score=metric.as_reported, **resampling)
            report[f"{name}_difference".removeprefix("bleu_")] = asdict(difference) | resampling
            shown += [f"Baseline: {line}", f"Difference: {difference}"]
        lines += shown if name in asked else []
    found = Scores(json.loads(json.dumps(report)))
    found.lines = lines
    return found


def bleu(
    references: Text | Sequence[Text],
    hyp: Text,
    *,
    baseline: Text | None = None,
    metric: str | Sequence[str] | Mix | None = None,
    lowercase: bool = False,
    samples: int = 1000,
    seed: int = 0,
) -> Scores:
    """Do what ``moses-ext bleu`` does with the same flags: score the translations in ``hyp``."""
    mix, samples = as_mix(metric), parsed("samples", samples)
    seed = parsed("seed", seed, whole_number(0))
    given = reference_texts(references)
    if not (count := len(given)):
        raise UsageError("there is no reference translation. Give one or more.")
    given |= {"the translation": hyp} | ({} if baseline is None else {"the baseline": baseline})
    if [str(text) for text in given.values() if is_file(text)].count("-") > 1:
        raise UsageError(
            worded("only one file can be standard input. Name the others, as in `hyp` FILE.")
        )
    names, texts = parallel_texts(given)
    for name, reference in zip(names[:count], texts[:count], strict=True):
        if not any(reference):
            raise InputError(name, "it has no text", "Give the reference translations.")
    for name, translation in zip(names[count:], texts[count:], strict=True):
        compared = [name, *names[:count]], [translation, *texts[:count]]
        check_sides(*compared, may_be_equal=True)
        check_alike(*compared, ignore_case=lowercase)
    found = scored(texts[count:], texts[:count], mix, lowercase, samples=samples, seed=seed)
    found.update(references=count, lowercase=lowercase)
    return found
