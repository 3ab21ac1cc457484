"""What a pruning run found, as plain data: the content of ``report.json``."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moses_ext import __version__, memory
from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.metrics.bleu import corpus_bleu, paired_bootstrap
from moses_ext.model.protocol import Model
from moses_ext.model.subsets import Written, all_tables
from moses_ext.model.tables.blocks import Block, Field, read_blocks
from moses_ext.model.tables.scores import describe_column
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.vote import Decision, Voter
from moses_ext.pruning.writing import ngram_models

Report: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1
_BINS = 48
_SAMPLES = 12
_ROWS_FOR_SCALE = 1_000_000
#: Longer source sides are counted with those of this length.
LONGEST_LENGTH = 10


def _distribution(scores: Floats, kept: Mask) -> Report:
    """A histogram on the scale asinh(score / unit), which is linear near 0 and then logarithmic."""
    some = np.abs(scores[:: len(scores) // _ROWS_FOR_SCALE + 1])
    # Breaking a tie at 0 leaves a number too small to divide by.
    sizes = some[np.isfinite(some) & (some > 1e-200)]
    unit = 10.0 ** math.floor(math.log10(np.quantile(sizes, 0.25))) if len(sizes) else 1.0
    finite = memory.computed(np.isfinite, scores)
    ends = np.array(
        [scores.min(where=finite, initial=np.inf), scores.max(where=finite, initial=-np.inf)]
    )
    ends = ends[np.isfinite(ends)]
    edges = np.sinh(np.histogram_bin_edges(np.arcsinh(ends / unit), _BINS)) * unit
    # Rounding must not push the extreme scores outside.
    bins = np.array([-np.finfo(float).max, *edges[1:-1], np.finfo(float).max])
    lines, chosen = np.zeros((2, _BINS), np.int64)
    for part in memory.parts(len(scores)):
        lines += np.histogram(scores[part], bins)[0]
        # The threshold cannot tell these: it lies inside a bin, and a budget splits its ties.
        chosen += np.histogram(scores[part][kept[part]], bins)[0]
    return {"unit": unit, "edges": edges.tolist(), "lines": lines.tolist(), "kept": chosen.tolist()}


def _by_value(values: NDArray[Any], kept: Mask, size: int) -> tuple[Ints, Ints]:
    """How many rows have each value, and how many kept rows. Greater values count as the last."""
    counts = np.zeros((2, size), np.int64)
    for part in memory.parts(len(values)):
        own = np.minimum(values[part], size - 1)
        counts += np.bincount(own, minlength=size), np.bincount(own[kept[part]], minlength=size)
    return counts[0], counts[1]


def _bytes(evidence: Evidence, mask: Mask) -> int:
    return memory.total(np.multiply, evidence.columns.sizes, mask)


def _criterion(voter: Voter, evidence: Evidence) -> Report:
    selection = voter.selection
    return {
        "name": voter.name,
        "rule": selection.rule,
        "threshold": selection.threshold if math.isfinite(selection.threshold) else None,
        "lines": int(selection.mask.sum()),
        "bytes": _bytes(evidence, selection.mask),
    }


def _patterns(decision: Decision) -> NDArray[np.uint16]:
    """A number for each row, with a bit for each criterion that keeps it."""

    def pattern(*masks: Mask) -> NDArray[np.uint16]:
        bits = [mask.astype(np.uint16) << bit for bit, mask in enumerate(masks)]
        return np.asarray(np.bitwise_or.reduce(bits))

    return memory.computed(pattern, *(voter.selection.mask for voter in decision.voters))


def _voters(pattern: int, decision: Decision) -> list[str]:
    return [voter.name for bit, voter in enumerate(decision.voters) if pattern >> bit & 1]


def vote_report(evidence: Evidence, decision: Decision) -> Report:
    lines, kept = _by_value(_patterns(decision), decision.kept, 1 << len(decision.voters))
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
        "kept_bytes": _bytes(evidence, decision.kept),
        "criteria": [_criterion(voter, evidence) for voter in decision.voters],
        "quorum": decision.quorum,
        "overlap": overlap,
        "rescued_words": int(decision.rescued.sum()),
        "probability_column": probability,
    }


def _by_length(evidence: Evidence, decision: Decision) -> list[Report]:
    before, after = _by_value(evidence.columns.source_lengths, decision.kept, LONGEST_LENGTH + 1)
    return [
        {"source_length": length, "before": int(before[length]), "after": int(after[length])}
        for length in np.flatnonzero(before).tolist()
    ]


def _sample_rows(patterns: NDArray[np.uint16], decision: Decision) -> Iterator[int]:
    """A few kept rows and a few dropped ones, at random but as many of each pattern."""
    lines, kept = _by_value(patterns, decision.kept, 1 << len(decision.voters))
    for wanted, counts in ((True, kept), (False, lines - kept)):
        random, present = np.random.default_rng(0), np.flatnonzero(counts).tolist()
        for pattern in present[::-1]:
            pool = memory.rows_where(partial(_is_of, pattern, wanted), patterns, decision.kept)
            count = min(math.ceil(_SAMPLES / len(present)), len(pool))
            yield from pool[random.choice(len(pool), count, replace=False)].tolist()


def _is_of(pattern: int, wanted: bool, patterns: NDArray[np.uint16], kept: Mask) -> Mask:
    return np.asarray((patterns == pattern) & (kept == wanted))


class Samples:
    """Picks up a few rows for the report while the tables are written, which saves a pass."""

    def __init__(self, evidence: Evidence, decision: Decision) -> None:
        patterns = _patterns(decision)
        self._starts = {table.name: rows.start for table, rows in evidence.columns.rows.items()}
        self._rows: dict[int, Report] = {
            row: {
                "source": "",
                "target": "",
                "voters": _voters(int(patterns[row]), decision),
                "kept": bool(decision.kept[row]),
                "rescued": bool(decision.rescued[row]),
            }
            for row in _sample_rows(patterns, decision)
        }

    def note(self, block: Block) -> None:
        if (start := self._starts.get(block.table.name)) is None:
            return
        for row, sample in self._rows.items():
            if 0 <= (place := row - start - block.start) < len(block):
                sample["source"] = block.field(place, Field.SOURCE).decode("utf-8", "replace")
                sample["target"] = block.field(place, Field.TARGET).decode("utf-8", "replace")

    def report(self) -> list[Report]:
        return list(self._rows.values())


def bleu_report(before: Ints, after: Ints) -> Report:
    difference = paired_bootstrap(after, before)
    return {
        "sentences": len(before),
        "before": corpus_bleu(before).score,
        "after": corpus_bleu(after).score,
        "change_interval": [difference.low, difference.high],
    }


def stored_sizes(original: Model, model: Model, written: Mapping[str, Path]) -> Report:
    """The bytes on disk of the ``original``, and of ``model`` once it has the ``written`` files.

    ``model`` has text tables where the original's are binarised.
    """
    paths = {table.name: table.path for table in all_tables(model)} | ngram_models(model)
    kept = (path for path in model.files() if path not in map(paths.get, written))
    after = {path: path.stat().st_size for path in (*kept, *written.values())}
    models = {written.get(name, path) for name, path in ngram_models(model).items()}
    return {
        "before": sum(path.stat().st_size for path in set(original.files())),
        "after": sum(after.values()),
        "language_models": sum(after.get(path, 0) for path in models),
    }


def model_report(evidence: Evidence, decision: Decision, written: Mapping[str, Written]) -> Report:
    def distribution(voter: Voter) -> tuple[str, Report]:
        return voter.name, _distribution(voter.scores, voter.selection.mask)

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
        "distributions": dict(evidence.workers.local().map(distribution, decision.voters)),
        "by_length": _by_length(evidence, decision),
    }
