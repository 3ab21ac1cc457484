"""What a pruning run found, as plain data: the content of ``report.json``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from moses_ext import __version__
from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.metrics.bleu import corpus_bleu, paired_bootstrap
from moses_ext.model.subsets import Written, all_tables
from moses_ext.model.tables.blocks import Field, read_blocks
from moses_ext.model.tables.scores import describe_column
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.vote import Decision, Voter

Report: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1
_BINS = 48
_SAMPLES = 12
#: Longer source sides are counted with those of this length.
LONGEST_LENGTH = 10


def _distribution(scores: Floats, kept: Mask) -> Report:
    """A histogram on the scale asinh(score / unit), which is linear near 0 and then logarithmic."""
    finite = scores[np.isfinite(scores)]
    # Breaking a tie at 0 leaves a number too small to divide by.
    sizes = np.abs(finite[np.abs(finite) > 1e-200])
    unit = 10.0 ** math.floor(math.log10(np.quantile(sizes, 0.25))) if len(sizes) else 1.0
    lines, edges = np.histogram(np.arcsinh(finite / unit), _BINS)
    # The threshold cannot tell these: it lies inside a bin, and a budget splits its ties.
    chosen, _ = np.histogram(np.arcsinh(finite[kept[np.isfinite(scores)]] / unit), edges)
    return {
        "unit": unit,
        "edges": (np.sinh(edges) * unit).tolist(),
        "lines": lines.tolist(),
        "kept": chosen.tolist(),
    }


def _criterion(voter: Voter, evidence: Evidence) -> Report:
    selection = voter.selection
    return {
        "name": voter.name,
        "rule": selection.rule,
        "threshold": selection.threshold if math.isfinite(selection.threshold) else None,
        "lines": int(selection.mask.sum()),
        "bytes": int(evidence.columns.sizes[selection.mask].sum()),
    }


def _patterns(decision: Decision) -> Ints:
    """For each row, a bit for each criterion that keeps it."""
    patterns = np.zeros(len(decision.kept), np.int64)
    for bit, voter in enumerate(decision.voters):
        patterns[voter.selection.mask] |= 1 << bit
    return patterns


def _voters(pattern: int, decision: Decision) -> list[str]:
    return [voter.name for bit, voter in enumerate(decision.voters) if pattern >> bit & 1]


def vote_report(evidence: Evidence, decision: Decision) -> Report:
    patterns = _patterns(decision)
    lines = np.bincount(patterns)
    kept = np.bincount(patterns[decision.kept], minlength=len(lines))
    overlap = [
        {
            "voters": _voters(pattern, decision),
            "lines": int(lines[pattern]),
            "kept": int(kept[pattern]),
        }
        for pattern in sorted(np.flatnonzero(lines).tolist(), key=lambda p: -p.bit_count())
    ]
    probability = None
    if any("probabilities" in voter.criterion.needs for voter in decision.voters):
        block = next(block for table in evidence.tables for block in read_blocks(table))
        probability = describe_column(block.table, block.scores.shape[1], evidence.score_column)
    return {
        "lines": len(decision.kept),
        "bytes": int(evidence.columns.sizes.sum()),
        "kept_lines": int(decision.kept.sum()),
        "kept_bytes": int(evidence.columns.sizes[decision.kept].sum()),
        "criteria": [_criterion(voter, evidence) for voter in decision.voters],
        "quorum": decision.quorum,
        "overlap": overlap,
        "rescued_words": int(decision.rescued.sum()),
        "probability_column": probability,
    }


def _by_length(evidence: Evidence, decision: Decision) -> list[Report]:
    lengths = np.minimum(evidence.columns.source_lengths, LONGEST_LENGTH)
    before = np.bincount(lengths)
    after = np.bincount(lengths[decision.kept], minlength=len(before))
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


def _samples(evidence: Evidence, decision: Decision) -> list[Report]:
    patterns = _patterns(decision)
    rows = [
        r
        for m in (decision.kept, ~decision.kept)
        for r in _sample_rows(patterns, np.flatnonzero(m))
    ]
    pairs = {}
    for table, place in evidence.columns.rows.items():
        for block in read_blocks(table):
            first = place.start + block.start
            for row in (row for row in rows if first <= row < first + len(block)):
                sides = (block.field(row - first, field) for field in (Field.SOURCE, Field.TARGET))
                pairs[row] = [side.decode("utf-8", "replace") for side in sides]
    return [
        {
            "source": pairs[row][0],
            "target": pairs[row][1],
            "voters": _voters(int(patterns[row]), decision),
            "kept": bool(decision.kept[row]),
            "rescued": bool(decision.rescued[row]),
        }
        for row in rows
    ]


def bleu_report(before: Ints, after: Ints) -> Report:
    difference = paired_bootstrap(after, before)
    return {
        "sentences": len(before),
        "before": corpus_bleu(before).score,
        "after": corpus_bleu(after).score,
        "change_interval": [difference.low, difference.high],
    }


def model_report(evidence: Evidence, decision: Decision, written: Mapping[str, Written]) -> Report:
    model = evidence.need_model("a report")
    tables = [
        {
            "name": table.name,
            "input": str(table.path),
            "file": cut.path.name,
            "before": {"lines": len(cut.kept), "bytes": cut.bytes_before},
            "after": {"lines": int(cut.kept.sum()), "bytes": cut.bytes_after},
        }
        for table in all_tables(model)
        if (cut := written.get(table.name))
    ]
    return {
        "format_version": FORMAT_VERSION,
        "moses_ext_version": __version__,
        "model": str(model.path.absolute()),
        "ini": model.file_name,
        "tables": tables,
        **vote_report(evidence, decision),
        "distributions": {
            v.name: _distribution(v.scores, v.selection.mask) for v in decision.voters
        },
        "by_length": _by_length(evidence, decision),
        "samples": _samples(evidence, decision),
    }
