"""All rows in order of merit, so that a model of any size is one cut."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.errors import UsageError, worded
from moses_ext.pruning.columns import Columns
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.budget import Budget
from moses_ext.pruning.selection.shares import Selection, resolve_quorum
from moses_ext.pruning.selection.sorting import best_first
from moses_ext.pruning.selection.vote import Decision, Vote, Voter
from moses_ext.pruning.selection.words import reserved
from moses_ext.values import format_bytes

log = logging.getLogger(__name__)

#: How far past the cut to look for shorter lines that still fit.
_TOP_UP_ROWS = 1000
#: A budget is usually a small share, so at first only this many rows are put in order.
_FIRST_DEPTH = 1 << 21


def _places(order: Ints, length: int) -> Ints:
    """Each row's place in ``order``. The rows that are not in it share the place after it."""
    places = memory.zeros(length, np.int64)
    places.fill(len(order))
    for part in memory.parts(len(order)):
        places[order[part]] = np.arange(part.start, part.stop)
    return places


def _elect(
    voters: Sequence[Voter], quorum: int, columns: Columns, depth: int
) -> tuple[list[Ints], Ints, Ints]:
    """Return each voter's ranks, the rank at which each row has its quorum, and the rows by that.

    Only each voter's first ``depth`` rows are told apart, and only rows elected by then are listed.
    """
    ranks, length = [], len(columns)
    for voter in voters:
        # Ties, which are large, go to the pair that the model scores higher.
        order = best_first([voter.scores, columns.model_scores], depth)
        ranks.append(_places(order, length))
    if len(voters) == 1:
        return ranks, ranks[0], order
    merit = memory.computed(lambda *own: -np.sum(own, axis=0), *ranks)
    for own, voter in zip(ranks, voters, strict=True):
        # A voter with a fixed rule, such as "used at all", votes the same at every size.
        for part in memory.parts(length) if voter.selection.percent is None else ():
            own[part] = np.where(voter.selection.mask[part], 0, own[part] + length)
    elected_at = memory.computed(lambda *own: np.sort(own, axis=0)[quorum - 1], *ranks)
    listed = length if depth >= length else memory.total(lambda at: at < depth, elected_at)
    order = best_first([memory.computed(np.negative, elected_at), merit], max(1, listed))
    return ranks, elected_at, order


def _too_small(least: int, words: int, total: int) -> UsageError:
    why = "an entry for each source word" if words else "a single line"
    # Rounded well up, since which entry a word keeps depends on scores that may be yet to come.
    percent = min(100, math.ceil(10_500 * least / total) / 100)
    return UsageError(
        worded(
            "the budget cannot be met. The smallest model, with {}, has {:,} lines and about "
            "{}. Ask for `keep` {:g}% or more",
            why,
            words or 1,
            format_bytes(least),
            percent,
        )
        + (worded(", or give `allow_unknown_words`.") if words else ".")
    )


def check_budget(budget: Budget, columns: Columns, keep_words: bool) -> None:
    """Refuse a hopeless budget before any scoring."""
    total = int(columns.sizes.sum())
    brevity = memory.computed(lambda sizes: -sizes.astype(np.int32), columns.sizes)
    shortest = columns.sizes[reserved(columns, keep_words, brevity)]
    if budget.limit(total) < (len(shortest) if budget.unit == "lines" else shortest.sum()):
        likely = columns.sizes[reserved(columns, keep_words)]
        raise _too_small(int(likely.sum()), len(likely), total)


class Ranking:
    """Orders the rows by one criterion, or by when they win a vote as its share grows."""

    def __init__(self, vote: Vote, evidence: Evidence, voters: Sequence[Voter]) -> None:
        self._voters = voters
        self._quorum = resolve_quorum(len(voters), vote.quorum)
        self._columns = columns = evidence.columns
        # Where voters with fixed rules can elect a row by themselves, every rank can matter.
        fixed = sum(voter.selection.percent is None for voter in voters)
        self._depth = len(columns) if len(voters) > 1 and fixed >= self._quorum else _FIRST_DEPTH
        self._ranks, self._elected_at, order = _elect(voters, self._quorum, columns, self._depth)
        preference: Floats | Ints = voters[0].scores
        if len(voters) > 1:
            preference = memory.computed(np.negative, _places(order, len(columns)))
        self._reserved = reserved(columns, vote.keep_words, preference)
        self._order = self._unreserved(order)

    def _unreserved(self, order: Ints) -> Ints:
        return memory.computed(lambda rows: rows[~self._reserved[rows]], order)

    @property
    def total_bytes(self) -> int:
        return int(self._columns.sizes.sum())

    @property
    def least_lines(self) -> int:
        return max(1, int(np.count_nonzero(self._reserved)))

    @property
    def least_bytes(self) -> int:
        """The size of the smallest model that there can be."""
        sizes = self._columns.sizes
        return int(sizes[self._reserved].sum() or sizes[self._order[0]])

    def within(self, limit: int, lines: bool = False) -> Mask:
        """The best rows that fit ``limit`` bytes, or lines."""
        length = len(self._columns)
        costs = np.broadcast_to(np.uint32(1), length) if lines else self._columns.sizes
        left, cut = limit - int(costs[self._reserved].sum()), 0
        kept = memory.computed(np.copy, self._reserved)
        for part in memory.parts(len(self._order)):
            sums = np.cumsum(costs[self._order[part]], dtype=np.int64)
            if fitting := int(np.searchsorted(sums, left, "right")):
                kept[self._order[cut : cut + fitting]] = True
                left, cut = left - int(sums[fitting - 1]), cut + fitting
            if fitting < len(sums):
                break
        if cut + _TOP_UP_ROWS > len(self._order) and self._depth < length:
            self._depth *= 4
            election = _elect(self._voters, self._quorum, self._columns, self._depth)
            self._ranks, self._elected_at = election[:2]
            self._order = self._unreserved(election[2])
            return self.within(limit, lines)
        for row in self._order[cut : cut + _TOP_UP_ROWS]:
            if (cost := int(costs[row])) <= left:
                kept[row], left = True, left - cost
        if left < 0 or not kept.any():
            raise _too_small(self.least_bytes, int(self._reserved.sum()), self.total_bytes)
        return kept

    def fit(self, budget: Budget) -> Decision:
        kept = self.within(budget.limit(self.total_bytes), budget.unit == "lines")
        if kept.all():
            log.warning("nothing is removed: the whole table fits in %s.", budget.written)
        return self.decision(kept, budget.written)

    def decision(self, kept: Mask, size: str) -> Decision:
        """How the criteria voted, at the cut that gave ``kept``."""
        dropped = memory.computed(np.logical_not, kept)
        never = np.iinfo(np.int64).max
        cut = max(1, int(self._elected_at.min(where=dropped, initial=never)))
        voters = []
        for ranks, voter in zip(self._ranks, self._voters, strict=True):
            selection = voter.selection
            if len(self._voters) == 1 or selection.percent is not None:
                mask = memory.computed(lambda own: own < cut, ranks)
                threshold = float(voter.scores.min(where=mask, initial=np.inf))
                selection = Selection(mask, threshold, f"the best, to fit {size}")
            voters.append(Voter(voter.criterion, voter.scores, selection))
        rescued = memory.computed(
            lambda own, at: own & (at >= cut), self._reserved, self._elected_at
        )
        return Decision(voters, self._quorum, kept, rescued)
