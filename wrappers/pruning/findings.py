"""What a pruning run found, as plain data: the content of ``report.json``."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from moses_ext import __version__
from moses_ext.arrays import Floats, Ints
from moses_ext.formats.blocks import Field, read_blocks
from moses_ext.pruning.ballot import Outcome, Verdict
from moses_ext.pruning.columns import describe_column
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.subsets import Subset, all_tables
from moses_ext.tuning.bleu import corpus_bleu, paired_bootstrap

Findings: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1
_BINS = 48
_SAMPLES = 12
_LONGEST_LENGTH = 10
_READ_PROBABILITY = {"entropy", "utility", "ablation", "probability", "threshold", "histogram"}


def _distribution(scores: Floats) -> Findings:
    """A histogram on the scale asinh(score / unit), which is linear near 0 and then logarithmic."""
    finite = scores[np.isfinite(scores)]
    # Breaking a tie at 0 leaves a number too small to divide by.
    sizes = np.abs(finite[np.abs(finite) > 1e-200])
    unit = 10.0 ** math.floor(math.log10(np.quantile(sizes, 0.25))) if len(sizes) else 1.0
    lines, edges = np.histogram(np.arcsinh(finite / unit), _BINS)
    return {"unit": unit, "edges": (np.sinh(edges) * unit).tolist(), "lines": lines.tolist()}


def _criterion(verdict: Verdict, evidence: Evidence) -> Findings:
    selection = verdict.selection
    return {
        "name": verdict.name,
        "rule": selection.rule,
        "threshold": selection.threshold if math.isfinite(selection.threshold) else None,
        "lines": int(selection.mask.sum()),
        "bytes": int(evidence.survey.sizes[selection.mask].sum()),
    }


def _patterns(outcome: Outcome) -> Ints:
    """For each row, a bit for each criterion that keeps it."""
    patterns = np.zeros(len(outcome.kept), np.int64)
    for bit, verdict in enumerate(outcome.verdicts):
        patterns[verdict.selection.mask] |= 1 << bit
    return patterns


def _voters(pattern: int, outcome: Outcome) -> list[str]:
    return [verdict.name for bit, verdict in enumerate(outcome.verdicts) if pattern >> bit & 1]


def vote_findings(evidence: Evidence, outcome: Outcome) -> Findings:
    patterns = _patterns(outcome)
    lines = np.bincount(patterns)
    kept = np.bincount(patterns[outcome.kept], minlength=len(lines))
    overlap = [
        {
            "voters": _voters(pattern, outcome),
            "lines": int(lines[pattern]),
            "kept": int(kept[pattern]),
        }
        for pattern in sorted(np.flatnonzero(lines).tolist(), key=lambda p: -p.bit_count())
    ]
    probability = None
    if any(verdict.name in _READ_PROBABILITY for verdict in outcome.verdicts):
        block = next(block for table in evidence.tables for block in read_blocks(table))
        probability = describe_column(block.table, block.scores.shape[1], evidence.score_column)
    return {
        "lines": len(outcome.kept),
        "kept_bytes": int(evidence.survey.sizes[outcome.kept].sum()),
        "criteria": [_criterion(verdict, evidence) for verdict in outcome.verdicts],
        "quorum": outcome.quorum,
        "overlap": overlap,
        "rescued_words": int(outcome.rescued.sum()),
        "probability_column": probability,
    }


def _by_length(evidence: Evidence, outcome: Outcome) -> list[Findings]:
    lengths = np.minimum(evidence.survey.source_lengths, _LONGEST_LENGTH)
    before = np.bincount(lengths)
    after = np.bincount(lengths[outcome.kept], minlength=len(before))
    return [
        {"source_length": length, "before": int(before[length]), "after": int(after[length])}
        for length in np.flatnonzero(before).tolist()
    ]


def _sample_rows(kinds: Ints, rows: Ints) -> list[int]:
    """A few of ``rows``, at random but as many of one kind as of another."""
    random = np.random.default_rng(0)
    present = np.flatnonzero(np.bincount(kinds[rows]))
    each = math.ceil(_SAMPLES / max(1, len(present)))
    pools = (rows[kinds[rows] == kind] for kind in present[::-1])
    return [int(row) for p in pools for row in random.choice(p, min(each, len(p)), replace=False)]


def _samples(evidence: Evidence, outcome: Outcome) -> list[Findings]:
    patterns = _patterns(outcome)
    rows = [
        r for m in (outcome.kept, ~outcome.kept) for r in _sample_rows(patterns, np.flatnonzero(m))
    ]
    pairs = {}
    for table, place in evidence.survey.rows.items():
        for block in read_blocks(table):
            first = place.start + block.start
            for row in (row for row in rows if first <= row < first + len(block)):
                sides = (block.field(row - first, field) for field in (Field.SOURCE, Field.TARGET))
                pairs[row] = [side.decode("utf-8", "replace") for side in sides]
    return [
        {
            "source": pairs[row][0],
            "target": pairs[row][1],
            "voters": _voters(int(patterns[row]), outcome),
            "kept": bool(outcome.kept[row]),
            "rescued": bool(outcome.rescued[row]),
        }
        for row in rows
    ]


def bleu_findings(before: Ints, after: Ints) -> Findings:
    difference = paired_bootstrap(after, before)
    return {
        "sentences": len(before),
        "before": corpus_bleu(before).score,
        "after": corpus_bleu(after).score,
        "change_interval": [difference.low, difference.high],
    }


def model_findings(evidence: Evidence, outcome: Outcome, subset: Subset) -> Findings:
    model = evidence.need_model("a report")
    tables = [
        {
            "name": table.name,
            "input": str(table.path),
            "file": cut.path.name,
            "before": asdict(cut.before),
            "after": asdict(cut.after),
        }
        for table in all_tables(model)
        if (cut := subset.tables.get(table.name))
    ]
    return {
        "format_version": FORMAT_VERSION,
        "moses_ext_version": __version__,
        "model": str(model.path.absolute()),
        "ini": model.file_name,
        "tables": tables,
        **vote_findings(evidence, outcome),
        "distributions": {v.name: _distribution(v.scores) for v in outcome.verdicts},
        "by_length": _by_length(evidence, outcome),
        "samples": _samples(evidence, outcome),
    }
