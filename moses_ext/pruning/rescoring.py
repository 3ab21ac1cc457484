"""Estimating the kept lines' scores again, as their counts are too small to be taken at face value.

Each relative frequency loses about one count, and is drawn towards the lexical score (Foster et al.
2006). Each orientation is drawn towards those of the pairs with the same words at that edge.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from moses_ext import memory
from moses_ext._kernels import tables
from moses_ext.arrays import Floats, Ints, Keys
from moses_ext.errors import InputError, worded
from moses_ext.io.outputs import atomic_file
from moses_ext.model.subsets import Written
from moses_ext.model.tables.blocks import Block, Field, read_blocks
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.layout import are_probabilities, glue_rows
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.evidence import Evidence

#: What Good-Turing takes from a count of 1, and about as much from any other.
_DISCOUNT = 0.95
#: So many occurrences weigh as much as the lexical score, or as the edge words' orientations.
_LEXICAL_WEIGHT, _EDGE_WEIGHT = 3.0, 5.0
#: No pair counts for more than this among those of its edge word.
_MOST_VOTES = 10
#: Moses' training adds this to the count of each orientation.
_ADDED = 0.5
#: Edge words are counted by their hashes, in this many slots.
_SLOTS = 1 << 20


def _is_standard(table: Table) -> bool:
    """Whether its scores start with p(f|e), lex(f|e), p(e|f) and lex(e|f), as its counts give."""
    if table.syntax is Syntax.CDEC or not (block := next(read_blocks(table), None)):
        return False
    block = block.part(~glue_rows(block))
    if not block or block.scores.shape[1] < 4 or not are_probabilities(block.scores[:, :4].ravel()):
        return False
    joint = block.counts[:, 2:]
    fits = np.isclose(block.scores[:, [0, 2]] * block.counts[:, :2], joint, 0.02, 0) & (joint > 0)
    return bool(fits.mean() >= 0.9)


def can_rescore(evidence: Evidence) -> bool:
    return all(map(_is_standard, evidence.tables))


def check_rescoring(evidence: Evidence) -> None:
    for table in evidence.tables:
        if not _is_standard(table):
            cause = "it lacks Moses' four scores, or the counts that they come from unsmoothed"
            raise InputError(table.path, cause, worded("Leave out `rescore`."))


def _smoothed(block: Block) -> Floats:
    """A block's four scores after smoothing, with NaN for those that stay as they are."""
    scores, counts = block.scores[:, :4].copy(), block.counts.clip(0)
    joint = counts[:, 2:] - _DISCOUNT * np.minimum(counts[:, 2:], 1)
    drawn = joint + _LEXICAL_WEIGHT * scores[:, [1, 3]]
    scores[:, [0, 2]] = np.minimum(drawn / (counts[:, :2] + _LEXICAL_WEIGHT), 1)
    scores[glue_rows(block) | ~(counts > 0).all(axis=1)] = np.nan
    return scores


class _OrientationSmoother:
    """Smooths a reordering table that has three orientations in each direction."""

    def __init__(self, table: Table, counts: ScoreIndex, workers: Workers) -> None:
        self._counts = counts
        #: [direction, side, edge word, orientation]
        self._votes = np.zeros((2, 2, _SLOTS, 3))
        for edges, shares, seen in map_blocks(self._read, table, workers):
            votes = shares * np.minimum(seen, _MOST_VOTES)
            for direction, side in np.ndindex(2, 2):
                np.add.at(self._votes[direction, side], edges[direction, side], votes[direction])
        totals = self._votes[:, 0].sum(axis=1) + _ADDED
        self._usual = totals / totals.sum(axis=1, keepdims=True)

    def _read(self, block: Block) -> tuple[Ints, Floats, Floats]:
        """A block's edge words as slots, its unsmoothed orientations, and its pairs' counts.

        The orientations are [direction, row, orientation], and the counts [row, 1].
        """
        edges = np.zeros((2, 2, len(block)), np.int64)
        for side, phrases in enumerate((block.source, block.target)):
            ids = np.append(phrases.ids, np.uint64(0))  # A side may be empty.
            edges[:, side] = ids[[phrases.offsets[:-1], phrases.offsets[1:] - 1]] % _SLOTS
        scores = block.scores.reshape(-1, 2, 3).transpose(1, 0, 2)
        seen = np.nan_to_num(self._counts.look_up(block.pair_keys)).clip(0)[:, None]
        seen *= np.isclose(scores.sum(axis=2), 1, 0.01).all(axis=0)[:, None]
        found = np.maximum(scores * (seen + 3 * _ADDED) - _ADDED, 1e-9)
        return edges, found / found.sum(axis=2, keepdims=True), seen

    def __call__(self, block: Block) -> Floats:
        edges, shares, seen = self._read(block)
        priors = np.zeros_like(shares)
        for direction, side in np.ndindex(2, 2):
            votes = self._votes[direction, side, edges[direction, side]]
            votes += _EDGE_WEIGHT * self._usual[direction]
            priors[direction] += votes / votes.sum(axis=1, keepdims=True) / 2
        scores = (seen * shares + _EDGE_WEIGHT * priors) / (seen + _EDGE_WEIGHT)
        return np.where(seen > 0, np.hstack(list(scores)), np.nan)


def _with_scores(scores: Callable[[Block], Floats], block: Block) -> bytes:
    values = np.ascontiguousarray(scores(block))
    return tables.replace_numbers(block.text, block.bounds, block.fields, Field.SCORES, values)


def _pair_counts(block: Block) -> tuple[Keys, Floats]:
    return block.pair_keys, np.nan_to_num(block.counts[:, 2])


def _changes(
    evidence: Evidence, written: Mapping[str, Written]
) -> Iterator[tuple[Table, Callable[[Block], Floats]]]:
    model, workers = evidence.need_model("rescoring"), evidence.workers.local()
    own = [replace(table, path=written[table.name].path) for table in evidence.tables]
    yield from ((table, _smoothed) for table in own)
    for table in (table for table in model.reordering_tables() if table.name in written):
        table = replace(table, path=written[table.name].path)
        block = next(read_blocks(table), None)
        if table.source_only or not block or block.scores.shape[1] != 6:
            continue
        keys, counts = memory.Column(np.uint64), memory.Column(np.float32)
        for found in (found for one in own for found in map_blocks(_pair_counts, one, workers)):
            keys.extend(found[0])
            counts.extend(found[1])
        table = replace(table, score_count=6)
        yield (
            table,
            _OrientationSmoother(table, ScoreIndex(keys.finish(), counts.finish()), workers),
        )


def rescore(evidence: Evidence, written: Mapping[str, Written]) -> dict[str, Written]:
    """Rewrite the ``written`` tables where they lie, with scores of three digits."""
    result = dict(written)
    with stage("Rescoring"):
        for table, scores in _changes(evidence, written):
            texts = map_blocks(partial(_with_scores, scores), table, evidence.workers.local())
            with atomic_file(table.path) as file:
                size = sum(map(file.write, texts))
            result[table.name] = written[table.name]._replace(bytes_after=size)
    return result
