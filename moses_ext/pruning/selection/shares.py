"""From scores to masks, and from masks to one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Mask
from moses_ext.errors import BadValueError, UsageError, worded
from moses_ext.pruning.selection.sorting import kth_largest


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows whose score reaches ``threshold``, and that ``rule`` in words."""

    mask: Mask
    threshold: float
    rule: str
    #: The share of rows that was asked for, which ties may have inflated.
    percent: float | None = None


def at_least(scores: Floats, threshold: float, rule: str = "") -> Selection:
    mask = memory.computed(lambda own: own >= threshold, np.asarray(scores))
    return Selection(mask, threshold, rule or f"score at least {threshold:g}")


def top_percent(scores: Floats, percent: float) -> Selection:
    """Keep every row that scores as high as the one at that rank, ties included."""
    if not 0 < percent <= 100:
        raise UsageError(f"a share must be above 0 and at most 100, not {percent:g}.")
    if memory.total(np.isnan, scores):
        raise BadValueError("scores must not be NaN")
    rank = max(1, math.ceil(round(len(scores) * percent / 100, 6)))
    return replace(
        at_least(scores, float(kth_largest(np.asarray(scores), rank)), f"top {percent:g}%"),
        percent=percent,
    )


def resolve_quorum(voters: int, quorum: int | None) -> int:
    if quorum is None and voters % 2 == 0:
        raise UsageError(
            worded("{} criteria can tie. Say with `quorum` how many must keep a pair.", voters)
        )
    if quorum is not None and not 1 <= quorum <= voters:
        raise UsageError(f"the quorum must be from 1 to {voters}, the number of criteria.")
    return quorum or voters // 2 + 1


def vote(masks: Sequence[Mask], quorum: int | None = None) -> Mask:
    """Keep the rows that at least ``quorum`` masks keep; by default, more than half of them."""
    needed = resolve_quorum(len(masks), quorum)
    if len(set(map(len, masks))) > 1:
        raise BadValueError("the masks must be of one length")
    return memory.computed(lambda *own: np.sum(own, axis=0, dtype=np.uint16) >= needed, *masks)
