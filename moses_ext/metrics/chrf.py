"""chrF (Popović 2015) as sacreBLEU has it: character 1- to 6-grams without spaces, and β = 2."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from moses_ext._kernels.mert import Formula
from moses_ext.arrays import Ints
from moses_ext.metrics.ngrams import all_ngrams, count_ngrams
from moses_ext.model.tables.phrases import Phrases

_ORDERS = 6


class ChrfReferences:
    """chrF's view of the references.

    A row of statistics has the matches of each order, then its n-grams, then the reference's.
    """

    def __init__(self, translations: Sequence[Sequence[bytes]], lowercase: bool) -> None:
        self._lowercase = lowercase
        self._translations = [self._characters(text) for text in translations]

    def statistics(self, hypotheses: Sequence[bytes], sentences: Ints) -> Ints:
        """A row for each hypothesis, against the reference that suits it best."""
        found = self._characters(hypotheses)
        rows = np.array([_against(found, sentences, text) for text in self._translations])
        chrf = Formula(0, 1, 0, 0)
        best = np.argmax([chrf.scores(own.astype(float)) for own in rows], axis=0)
        return np.asarray(rows[best, np.arange(len(found))])

    def _characters(self, sentences: Sequence[bytes]) -> Phrases:
        texts = (sentence.decode("utf-8", "surrogateescape") for sentence in sentences)
        lines = ["".join((text.lower() if self._lowercase else text).split()) for text in texts]
        points = np.frombuffer("".join(lines).encode("utf-32-le", "surrogatepass"), "<u4")
        return Phrases(points.astype(np.uint64), np.cumsum([0, *map(len, lines)]))


def _against(hypotheses: Phrases, sentences: Ints, references: Phrases) -> Ints:
    counts = count_ngrams(hypotheses, sentences, references, orders=_ORDERS)
    wanted = all_ngrams(references.lengths[sentences], _ORDERS)
    counts[:, _ORDERS:] *= wanted > 0  # N-grams that no reference could match are no mistake.
    return np.column_stack([counts, wanted])
