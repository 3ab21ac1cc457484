"""Where a table has p(e|f) and c(f,e), judging by its first lines. No table says so itself.

Moses' scorer writes p(f|e) and its companions, then p(e|f) and its own, then features of the count.
How many there are of each, and whether they are logarithms, depends on ``-score-options``.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from moses_ext._kernels.tables import MAX_GAPS
from moses_ext.arrays import Floats, Mask
from moses_ext.model.cdec.grammar import DIRECT
from moses_ext.model.tables.blocks import Block, read_blocks
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.table import Syntax, Table

#: Sums of rounded probabilities stay below this.
_ABOUT_ONE = 1.05
#: Kneser-Ney takes at most 2.9 from a count, and neither it nor Good-Turing takes all.
_LARGEST_DISCOUNT, _LEAST_SHARE = 3.5, 0.01
#: With fewer lines, any score may look like a discounted count by chance.
_MANY_LINES = 50


class Scale(Enum):
    PLAIN = "p"
    LN = "ln p"
    COST = "-ln p"
    #: cdec's extractor writes costs, and others logarithms. No probability is above 1.
    LOG10 = "±log10 p"


class Reading(NamedTuple):
    """A way to read p(e|f) from a line's scores."""

    column: int
    scale: Scale = Scale.PLAIN

    def probabilities(self, scores: Floats) -> Floats:
        values = scores[:, self.column].copy()
        if self.scale is Scale.PLAIN:
            return values
        return 10.0 ** -np.abs(values) if self.scale is Scale.LOG10 else np.exp(-np.abs(values))


class Layout(NamedTuple):
    #: ``None`` if the lines do not show it.
    direct: Reading | None
    #: What speaks against ``direct``, which is then only the usual one.
    doubt: str = ""
    #: The place of c(f,e) in Moses' field of counts.
    joint: int = 2


def usual_reading(table: Table, width: int) -> Reading | None:
    if table.syntax is not Syntax.CDEC:
        return Reading(2 if width > 2 else 0)  # Tables trained in one direction start with it.
    named = (column for column, name in enumerate(table.score_names) if DIRECT.fullmatch(name))
    return next((Reading(column, Scale.LOG10) for column in named), None)


def glue_rows(block: Block) -> Mask:
    """A mask of the glue rules, whose only source words are the sentence marks."""
    if block.table.syntax is Syntax.PHRASES:
        return np.zeros(len(block), np.bool_)
    source, marks = block.source, Phrases.of([b"<s> </s>"]).ids
    words = (source.ids > MAX_GAPS) & ~np.isin(source.ids, marks)
    return np.asarray(np.diff(np.append(0, np.cumsum(words))[source.offsets]) == 0)


def _mostly(holds: Mask) -> bool:
    return bool(holds.sum() >= 0.9 * len(holds))


def are_probabilities(values: Floats) -> bool:
    return bool(np.sum((values < 0) | (values > _ABOUT_ONE)) <= 0.02 * len(values))


def _joint_place(block: Block) -> int:
    """Which count is c(f,e). Moses writes c(e) c(f) c(f,e), and ``filter-pt -c`` the reverse."""
    first, _, last = block.counts.T
    _, leaders, targets = np.unique(block.target.keys(), return_index=True, return_inverse=True)
    follows = [np.array_equal(counts, counts[leaders][targets]) for counts in (first, last)]
    return 0 if follows == [False, True] and (first <= last).all() else 2


class _Sample:
    """Tests of whether some numbers, one for each line, can be p(e|f)."""

    def __init__(self, block: Block, counts: Floats) -> None:
        keys = block.source_text_keys
        _, self._sources, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        self._contested = sizes > 1
        self._counted = (counts[:, 1:] > 0).all(axis=1)
        _, self._totals, self._joint = counts[self._counted].T
        self._shares = self._joint / self._totals
        # Counts that are all alike are placeholders.
        self.has_counts = len(np.unique(self._shares)) > 1

    def _sums(self, p: Floats) -> Floats:
        return np.asarray(np.bincount(self._sources, p)[self._contested], np.float64)

    def matches_counts(self, p: Floats) -> bool:
        return self.has_counts and _mostly(np.isclose(p[self._counted], self._shares, 0.02, 0))

    def matches_discounted_counts(self, p: Floats) -> bool:
        left, joint = p[self._counted] * self._totals, self._joint
        least = np.maximum(joint - _LARGEST_DISCOUNT, _LEAST_SHARE * joint)
        return self.has_counts and _mostly((0.99 * least <= left) & (left <= _ABOUT_ONE * joint))

    def steadiest(self, candidates: dict[Reading, Floats]) -> list[Reading]:
        """The readings under which lines with equal counts have the most similar discounts."""
        _, alike, sizes = np.unique(self._joint, return_inverse=True, return_counts=True)
        spreads = {}
        for reading, p in candidates.items():
            left = np.log(np.maximum(p[self._counted] * self._totals, 1e-9))
            spreads[reading] = np.abs(left - (np.bincount(alike, left) / sizes)[alike]).mean()
        return [r for r, spread in spreads.items() if spread <= 2 * min(spreads.values()) + 0.01]

    def at_most_one(self, p: Floats) -> bool:
        return _mostly(self._sums(p) <= _ABOUT_ONE)

    def sums_to_one(self, p: Floats) -> bool:
        """Whether most sources' values add up to 1, as until a table is smoothed or pruned."""
        whole = np.abs(self._sums(p) - 1) < 0.01
        return bool(2 * whole.sum() > len(whole) and np.ptp(p) > 0) and self.at_most_one(p)


def _candidates(block: Block, usual: Reading) -> dict[Reading, Floats]:
    scores, is_cdec = block.scores, block.table.syntax is Syntax.CDEC
    readings = [usual] if is_cdec else []
    for column in [usual.column] if is_cdec else range(scores.shape[1]):
        values = scores[:, column]
        if are_probabilities(values):
            readings.append(Reading(column))
        if (values.min() < 0) != (values.max() > 0):
            readings.append(Reading(column, Scale.LN if values.min() < 0 else Scale.COST))
    return {reading: reading.probabilities(scores) for reading in readings}


def _direct(block: Block, usual: Reading, counts: Floats) -> tuple[Reading | None, str]:
    """Which score is p(e|f), and anything that speaks against it."""
    sample, candidates = _Sample(block, counts), _candidates(block, usual)
    width, is_cdec = block.scores.shape[1], block.table.syntax is Syntax.CDEC
    possible = usual in candidates and sample.at_most_one(candidates[usual])
    # Two or three scores have no convention. Among six, ones are a penalty that no line has paid.
    unpaid = width > 5 and not possible and (block.scores[:, usual.column] == 1).all()
    no_choice = (block.scores == block.scores[:, :1]).all()
    standard = usual in candidates and (is_cdec or no_choice or not (width in (2, 3) or unpaid))
    tests: list[Callable[[Floats], bool]] = [sample.matches_counts]
    if not standard or len(block) >= _MANY_LINES:
        tests.append(sample.matches_discounted_counts)
    if not (standard and possible) or len(block) >= _MANY_LINES:
        tests.append(sample.sums_to_one)
    for test in tests:
        fits = [reading for reading, p in candidates.items() if test(p)]
        if standard and possible and test != sample.matches_counts:
            # In a standard table, lex(e|f) may pass these by chance.
            fits = [reading for reading in fits if reading.column <= usual.column]
        if test == sample.matches_discounted_counts:
            fits = sample.steadiest({reading: candidates[reading] for reading in fits})
        if standard and usual in fits:
            return usual, ""
        if fits and all(np.array_equal(candidates[fits[0]], candidates[r]) for r in fits):
            return usual if usual in fits else fits[0], ""
    if standard:
        # Tables that were filled up from others add up to more, and are right all the same.
        return usual, "" if possible else "it adds up to over 1 for a source"
    if not possible or sample.has_counts:
        return None, ""
    plain = (p for reading, p in candidates.items() if reading.scale is Scale.PLAIN)
    return usual, "other scores could be too" if sum(map(sample.at_most_one, plain)) > 1 else ""


def find_layout(table: Table) -> Layout:
    """Find the layout of a table in a file, which is read for this only once."""
    status = table.path.stat()
    return _layout(table, (status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache
def _layout(table: Table, version: object) -> Layout:
    # Two blocks, as even a tiny table's last source phrase comes in one of its own.
    block = Block(table, b"".join(block.text for block in islice(read_blocks(table), 2)))
    usual = usual_reading(table, block.scores.shape[1] if block else 1)
    if not usual or not (block := block.part(~glue_rows(block))):
        return Layout(usual)
    joint = _joint_place(block)
    # filter-pt counts sentences, from which no probability was made.
    counts = block.counts if joint else np.zeros_like(block.counts)
    return Layout(*_direct(block, usual, counts), joint)
