"""Keeping each word known: a word that had a one-word entry keeps one, however small the model."""

from __future__ import annotations

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.pruning.columns import Columns
from moses_ext.pruning.selection.shares import best_in_groups, ranks_in_groups


def word_rescue(columns: Columns, kept: Mask, preference: Floats | Ints | None = None) -> Mask:
    """The rows to add so that no word becomes unknown.

    Each word that lost all its one-word entries gets back the one that ``preference`` scores
    highest, and among equals the one that the model does.
    """
    rows = np.flatnonzero(columns.one_word)
    words = columns.groups[rows]
    rows = rows[~np.isin(words, words[kept[rows]])]
    rows = rows[np.argsort(-columns.model_scores[rows], kind="stable")]
    scores = np.zeros(len(rows)) if preference is None else preference[rows]
    rescued = np.zeros(len(columns), np.bool_)
    rescued[rows[ranks_in_groups(columns.groups[rows], scores) == 0]] = True
    return rescued


def best_entries(columns: Columns, preference: Floats | Ints | None = None) -> Mask:
    """The entry that each word keeps when it has no other."""
    return word_rescue(columns, np.zeros(len(columns), np.bool_), preference)


def reserved(columns: Columns, keep_words: bool, preference: Floats | Ints | None = None) -> Mask:
    """The rows that a model of any size has."""
    return columns.glue | best_entries(columns, preference) if keep_words else columns.glue


def put_first(scores: Floats, columns: Columns, entries: Mask) -> None:
    """Raise the score of each of these ``entries`` just above those of its word's others."""
    rows = np.flatnonzero(columns.one_word)
    best = scores[rows[best_in_groups(columns.groups[rows], scores[rows])]]
    scores[entries] = np.nextafter(best[entries[rows]], np.inf)
