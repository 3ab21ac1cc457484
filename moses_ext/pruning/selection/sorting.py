"""Sorting and ranking long columns, one partition at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Keys

#: Of the rows that are sampled for each splitter.
_OVERSAMPLING = 64
_MOST_PARTITIONS = 1000


def _sample(values: NDArray[Any], size: int) -> NDArray[Any]:
    return np.sort(values[:: len(values) // size + 1])


def _partitions(buckets: NDArray[np.uint16], count: int) -> list[Ints]:
    """The places of each bucket's members, in their order: a counting sort."""
    parts, places = list(memory.parts(len(buckets))), memory.zeros(len(buckets), np.int64)
    ends = np.cumsum(sum(np.bincount(buckets[part], minlength=count) for part in parts))
    free = np.append(0, ends[:-1])
    for part in parts:
        sizes = np.bincount(buckets[part], minlength=count)
        targets = np.repeat(free - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        places[targets] = part.start + np.argsort(buckets[part], kind="stable")
        free += sizes
    return np.split(places, ends[:-1])


def _partition_count(length: int) -> int:
    return min(_MOST_PARTITIONS, length // memory.part_length() + 1)


def kth_largest(values: NDArray[Any], k: int) -> Any:
    """The k-th largest value, counting from 1."""
    if len(values) > memory.part_length():
        # Find the two sampled values that it lies between, and look only there.
        marks = np.unique(_sample(values, 4096))
        low, high = -1, len(marks)
        while high - low > 1:
            middle = (low + high) // 2
            enough = memory.total(partial(np.less_equal, marks[middle]), values) >= k
            low, high = (middle, high) if enough else (low, middle)
        for bound in marks[high : high + 1]:
            k -= memory.total(partial(np.less_equal, bound), values)
        floor, ceiling = marks[max(low, 0)], marks[min(high, len(marks) - 1)]
        values = memory.computed(
            lambda v: v[((v > floor) | (low < 0)) & ((v < ceiling) | (high == len(marks)))], values
        )
        if k > len(values):
            return floor
    return np.partition(values, -k)[-k]


def _in_order(rows: Ints, keys: Sequence[NDArray[Any]]) -> Iterator[Ints]:
    if not keys:
        yield from (rows[part] for part in memory.parts(len(rows)))
    elif len(rows) <= 2 * memory.part_length():
        yield rows[np.lexsort([-key[rows] for key in reversed(keys)])]
    else:
        values, count = memory.computed(keys[0].take, rows), _partition_count(len(rows))
        splitters = np.unique(_sample(values, count * _OVERSAMPLING)[::_OVERSAMPLING])

        def bucket(own: NDArray[Any]) -> NDArray[np.uint16]:
            # An odd bucket holds the ties with one splitter, which can be most of a table.
            below, up_to = splitters.searchsorted(own), splitters.searchsorted(own, "right")
            return (below + up_to).astype(np.uint16)

        members = _partitions(memory.computed(bucket, values), 2 * len(splitters) + 1)
        for number, places in reversed(list(enumerate(members))):
            yield from _in_order(memory.computed(rows.take, places), keys[number % 2 :])


def best_first(keys: Sequence[NDArray[Any]], depth: int) -> Ints:
    """The ``depth`` rows with the highest first key. Ties go by later keys, then to the earlier."""
    least = kth_largest(keys[0], depth) if depth < len(keys[0]) else keys[0].min()
    order, found = memory.Column(np.int64), 0
    for rows in _in_order(memory.rows_where(partial(np.less_equal, least), keys[0]), keys):
        order.extend(rows[: depth - found])
        if (found := found + len(rows)) >= depth:
            break
    return order.finish()


def whole_groups(groups: Keys) -> list[Ints]:
    """Split the rows into partitions, each of which has all the rows of its keys."""
    count = _partition_count(len(groups))
    buckets = memory.computed(lambda keys: (keys % np.uint64(count)).astype(np.uint16), groups)
    return _partitions(buckets, count)


def _sorted_groups(groups: Keys, scores: Floats | Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield rows by group and best first, with the place at which each one's group starts."""
    for rows in whole_groups(groups):
        rows = rows[np.lexsort((-scores[rows], groups[rows]))]
        keys, starts = groups[rows], np.arange(len(rows))
        starts[1:][keys[1:] == keys[:-1]] = 0
        yield rows, np.maximum.accumulate(starts)


def ranks_in_groups(groups: Keys, scores: Floats | Ints) -> Ints:
    """Each row's place among those with its key, from 0, best first; ties go to the earlier."""
    ranks = memory.zeros(len(groups), np.int64)
    for rows, starts in _sorted_groups(groups, scores):
        ranks[rows] = np.arange(len(rows)) - starts
    return ranks


def best_in_groups(groups: Keys, scores: Floats) -> Ints:
    """For each row, the highest-scoring row that has the same key."""
    leaders = memory.zeros(len(groups), np.int64)
    for rows, starts in _sorted_groups(groups, scores):
        leaders[rows] = rows[starts]
    return leaders
