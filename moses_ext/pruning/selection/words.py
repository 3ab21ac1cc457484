"""Keeping each word known: a word that had a one-word entry keeps one, however small the model."""

from __future__ import annotations

from functools import reduce

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.pruning.columns import Columns
from moses_ext.pruning.selection.sorting import best_in_groups, whole_groups


def word_rescue(columns: Columns, kept: Mask, preference: Floats | Ints | None = None) -> Mask:
    """The rows to add so that no word becomes unknown.

    Each word that lost all its one-word entries gets back the one that ``preference`` scores
    highest, and among equals the one that the model does.
    """
    rescued, entries = memory.zeros(len(columns), np.bool_), columns.word_entries
    for table, rows in entries.items():
        steps = [other for other in entries if other.name in table.steps]
        alike = len({(step.source_factors, step.target_factors) for step in steps}) == 1
        if alike and len(steps) == len(table.steps):
            # A pair counts only if every step has it.
            keys = [columns.pair_keys[entries[step]] for step in steps]
            left = [own[kept[entries[step]]] for own, step in zip(keys, steps, strict=True)]
            first = entries[steps[0]][np.isin(keys[0], reduce(np.intersect1d, keys))]
            safe = np.isin(columns.pair_keys[first], reduce(np.intersect1d, left))
            best = _best_of_lost_words(columns, first, safe, preference)
            rescued[rows] = np.isin(columns.pair_keys[rows], columns.pair_keys[best])
        elif not table.steps or table.name == table.steps[0]:
            for places in whole_groups(memory.computed(columns.source_keys.take, rows)):
                own = rows[places]
                rescued[_best_of_lost_words(columns, own, kept[own], preference)] = True
        else:  # What it must agree with depends on the input's other factors.
            rescued[rows] = True
    np.greater(rescued, kept, out=rescued)
    return rescued


def _best_of_lost_words(
    columns: Columns, rows: Ints, kept: Mask, preference: Floats | Ints | None
) -> Ints:
    words = columns.source_keys[rows]
    rows = rows[~np.isin(words, words[kept])]
    preferred = () if preference is None else (-preference[rows],)
    rows = rows[np.lexsort((-columns.model_scores[rows], *preferred, columns.source_keys[rows]))]
    return rows.take(np.unique(columns.source_keys[rows], return_index=True)[1])


def best_entries(columns: Columns, preference: Floats | Ints | None = None) -> Mask:
    """The entry that each word keeps when it has no other."""
    return word_rescue(columns, memory.zeros(len(columns), np.bool_), preference)


def reserved(columns: Columns, keep_words: bool, preference: Floats | Ints | None = None) -> Mask:
    """The rows that a model of any size has."""
    if not keep_words:
        return columns.glue
    entries = best_entries(columns, preference)
    return np.logical_or(entries, columns.glue, out=entries)


def put_first(scores: Floats, columns: Columns, entries: Mask) -> None:
    """Raise the score of each of these ``entries`` just above those of its word's others."""
    for rows in columns.word_entries.values():
        words, own = (
            memory.computed(column.take, rows) for column in (columns.source_keys, scores)
        )
        raised = memory.rows_where(entries.take, rows)
        scores[rows[raised]] = np.nextafter(own[best_in_groups(words, own)[raised]], np.inf)
