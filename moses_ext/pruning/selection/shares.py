"""From scores to masks, and from masks to one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moses_ext.arrays import Floats, Ints, Keys, Mask
from moses_ext.errors import BadValueError, UsageError
from moses_ext.parallel import interruptible


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows whose score reaches ``threshold``, and that ``rule`` in words."""

    mask: Mask
    threshold: float
    rule: str
    #: The share of rows that was asked for, which ties may have inflated.
    percent: float | None = None


def at_least(scores: Floats, threshold: float, rule: str = "") -> Selection:
    return Selection(scores >= threshold, threshold, rule or f"score at least {threshold:g}")


def top_percent(scores: Floats, percent: float) -> Selection:
    """Keep every row that scores as high as the one at that rank, ties included."""
    if not 0 < percent <= 100:
        raise UsageError(f"a share must be above 0 and at most 100, not {percent:g}.")
    if np.isnan(scores).any():
        raise BadValueError("scores must not be NaN")
    rank = max(1, math.ceil(round(len(scores) * percent / 100, 6)))
    threshold = float(np.partition(scores, -rank)[-rank])
    return Selection(scores >= threshold, threshold, f"top {percent:g}%", percent)


def resolve_quorum(voters: int, quorum: int | None) -> int:
    if quorum is None and voters % 2 == 0:
        raise UsageError(f"{voters} criteria can tie. Say with --quorum how many must keep a pair.")
    if quorum is not None and not 1 <= quorum <= voters:
        raise UsageError(f"the quorum must be from 1 to {voters}, the number of criteria.")
    return quorum or voters // 2 + 1


def vote(masks: Sequence[Mask], quorum: int | None = None) -> Mask:
    """Keep the rows that at least ``quorum`` masks keep; by default, more than half of them."""
    needed = resolve_quorum(len(masks), quorum)
    return np.asarray(np.sum(masks, axis=0, dtype=np.uint16) >= needed)


@interruptible
def ranks_in_groups(groups: Keys, scores: Floats | Ints) -> Ints:
    """Each row's place among those with its key, from 0, best first; ties go to the earlier."""
    order = np.lexsort((-scores, groups))
    sorted_groups = groups[order]
    places = np.arange(len(order))
    starts = np.ones(len(order), np.bool_)
    starts[1:] = sorted_groups[1:] != sorted_groups[:-1]
    ranks = np.empty(len(order), np.int64)
    ranks[order] = places - np.maximum.accumulate(np.where(starts, places, 0))
    return ranks


def best_in_groups(groups: Keys, scores: Floats) -> Ints:
    """For each row, the row with its key that scores highest."""
    leaders = np.flatnonzero(ranks_in_groups(groups, scores) == 0)
    leaders = leaders[np.argsort(groups[leaders])]
    return leaders[np.searchsorted(groups[leaders], groups)]
