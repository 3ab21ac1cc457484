"""Keeping n-best lists aligned with their input, where decoders skip or mangle sentences."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from moses_ext.formats.nbest import NBestList

Item = TypeVar("Item")


def with_blanks(lists: NBestList, numbers: Sequence[int], sentence_count: int) -> NBestList:
    """Renumber sentence ``i`` as ``numbers[i]``, and give the others an empty hypothesis."""
    sentences = np.asarray(numbers, np.int64)[lists.sentences]
    missing = np.setdiff1d(np.arange(sentence_count), sentences)
    if not len(missing):
        return lists
    sentences = np.concatenate([sentences, missing])
    order = np.argsort(sentences, kind="stable")

    def padded(column: list[Item], blank: Item) -> list[Item]:
        return [column[row] if row < len(lists) else blank for row in order.tolist()]

    return NBestList(
        lists.layout,
        sentences[order],
        padded(lists.texts, b""),
        np.pad(lists.features, ((0, len(missing)), (0, 0)))[order],
        np.pad(lists.totals, (0, len(missing)))[order],
        padded(lists.segmentations, b"") if lists.segmentations else [],
        padded(lists.sparse, {}) if lists.sparse else [],
    )
