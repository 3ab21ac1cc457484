"""The word error rate: insertions, deletions and substitutions, for each word of the reference."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from moses_ext._kernels.mert import count_plain_edits
from moses_ext.arrays import Ints
from moses_ext.metrics.bleu import lower
from moses_ext.model.tables.phrases import Phrases


class WerReferences:
    """WER's view of the references.

    A row of statistics has the edits and the length of the reference that gives the lowest rate.
    """

    def __init__(self, translations: Sequence[Sequence[bytes]], lowercase: bool) -> None:
        self._lowercase = lowercase
        self._translations = list(map(self._words, translations))

    def statistics(self, hypotheses: Sequence[bytes], sentences: Ints) -> Ints:
        found = self._words(hypotheses)
        edits = [
            count_plain_edits(found.ids, found.offsets, sentences, text.ids, text.offsets)
            for text in self._translations
        ]
        rows = np.stack([edits, [text.lengths[sentences] for text in self._translations]], axis=-1)
        best = (rows[..., 0] / np.maximum(rows[..., 1], 1)).argmin(axis=0)
        return np.asarray(rows[best, np.arange(len(found))])

    def _words(self, sentences: Sequence[bytes]) -> Phrases:
        return Phrases.of([*map(lower, sentences)] if self._lowercase else sentences)
