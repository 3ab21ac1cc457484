"""All rows in order of merit, so that a model of any size is one cut."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.errors import UsageError
from moses_ext.parallel import interruptible
from moses_ext.pruning.columns import Columns
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.budget import Budget
from moses_ext.pruning.selection.shares import Selection, resolve_quorum
from moses_ext.pruning.selection.vote import Decision, Vote, Voter
from moses_ext.pruning.selection.words import reserved
from moses_ext.values import format_bytes

log = logging.getLogger(__name__)

#: How far past the cut to look for shorter lines that still fit.
_TOP_UP_ROWS = 1000


def _places(order: Ints) -> Ints:
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    return places


def _best_first(scores: Floats, columns: Columns) -> Ints:
    """Ties, which are large, go to the pair that the model scores higher."""
    return np.lexsort((-columns.model_scores, -scores))


@interruptible
def _elect(voters: Sequence[Voter], quorum: int, columns: Columns) -> tuple[list[Ints], Ints, Ints]:
    """Each voter's rank for each row; the rank at which it has its quorum; the rows by that."""
    if len(voters) == 1:
        order = _best_first(voters[0].scores, columns)
        places = _places(order)
        return [places], places, order
    ranks = [_places(_best_first(voter.scores, columns)) for voter in voters]
    merit = np.sum(ranks, axis=0)
    for own, voter in zip(ranks, voters, strict=True):
        # A voter with a fixed rule, such as "used at all", votes the same at every size.
        if voter.selection.percent is None:
            own[:] = np.where(voter.selection.mask, 0, own + len(columns))
    elected_at = np.partition(ranks, quorum - 1, axis=0)[quorum - 1].copy()
    return ranks, elected_at, np.lexsort((merit, elected_at))


def _too_small(least: int, words: int, total: int) -> UsageError:
    why = "an entry for each source word" if words else "a single line"
    # Rounded well up, since which entry a word keeps depends on scores that may be yet to come.
    percent = min(100, math.ceil(10_500 * least / total) / 100)
    return UsageError(
        f"the budget cannot be met. The smallest model, with {why}, has {words or 1:,} lines and "
        f"about {format_bytes(least)}. Ask for --keep {percent:g}% or more"
        + (", or give --allow-unknown-words." if words else ".")
    )


def check_budget(budget: Budget, columns: Columns, keep_words: bool) -> None:
    """Refuse a hopeless budget before any scoring."""
    total = int(columns.sizes.sum())
    shortest = columns.sizes[reserved(columns, keep_words, -columns.sizes.astype(np.int64))]
    if budget.limit(total) < (len(shortest) if budget.unit == "lines" else shortest.sum()):
        likely = columns.sizes[reserved(columns, keep_words)]
        raise _too_small(int(likely.sum()), len(likely), total)


class Ranking:
    """One criterion's ranking, or the order in which rows win a vote as its share grows."""

    def __init__(self, vote: Vote, evidence: Evidence, voters: Sequence[Voter]) -> None:
        self._voters = voters
        self._quorum = resolve_quorum(len(voters), vote.quorum)
        self._columns = columns = evidence.columns
        self._ranks, self._elected_at, order = _elect(voters, self._quorum, columns)
        self._reserved = reserved(columns, vote.keep_words, -_places(order))
        self._order = order[~self._reserved[order]]

    @property
    def total_bytes(self) -> int:
        return int(self._columns.sizes.sum())

    @property
    def least_bytes(self) -> int:
        """The size of the smallest model that there can be."""
        sizes = self._columns.sizes
        return int(sizes[self._reserved].sum() or sizes[self._order[0]])

    def within(self, limit: int, lines: bool = False) -> Mask:
        """The best rows that fit ``limit`` bytes, or lines."""
        costs = np.ones(len(self._columns), np.uint32) if lines else self._columns.sizes
        left = limit - int(costs[self._reserved].sum())
        cut = int(np.searchsorted(np.cumsum(costs[self._order], dtype=np.int64), left, "right"))
        kept = self._reserved.copy()
        kept[self._order[:cut]] = True
        left -= int(costs[self._order[:cut]].sum())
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
        dropped = self._elected_at[~kept]
        cut = max(1, int(dropped.min())) if len(dropped) else math.inf
        voters = []
        for ranks, voter in zip(self._ranks, self._voters, strict=True):
            selection = voter.selection
            if len(self._voters) == 1 or selection.percent is not None:
                mask = ranks < cut
                threshold = float(voter.scores[mask].min())
                selection = Selection(mask, threshold, f"the best, to fit {size}")
            voters.append(Voter(voter.criterion, voter.scores, selection))
        return Decision(voters, self._quorum, kept, self._reserved & (self._elected_at >= cut))
