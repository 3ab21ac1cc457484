"""TER (Snover et al. 2006) as sacreBLEU has it, which ignores case."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from moses_ext._kernels.mert import count_edits
from moses_ext.arrays import Ints
from moses_ext.model.tables.phrases import Phrases


class TerReferences:
    """TER's view of the references.

    A row of statistics has the fewest edits to any reference, and the references' mean length. Both
    are multiplied by the number of references, so that they are whole.
    """

    def __init__(self, translations: Sequence[Sequence[bytes]]) -> None:
        self._translations = list(map(_words, translations))
        self._lengths = np.sum([text.lengths for text in self._translations], axis=0)

    def statistics(self, hypotheses: Sequence[bytes], sentences: Ints) -> Ints:
        found = _words(hypotheses)
        edits = [
            count_edits(found.ids, found.offsets, sentences, text.ids, text.offsets)
            for text in self._translations
        ]
        return np.column_stack([len(edits) * np.min(edits, axis=0), self._lengths[sentences]])


def _words(sentences: Sequence[bytes]) -> Phrases:
    lines = (" ".join(s.decode("utf-8", "surrogateescape").lower().split()) for s in sentences)
    return Phrases.of([line.encode("utf-8", "surrogateescape") for line in lines])
