"""BLEU, chrF, TER, WER and their mixes behind one interface.

Each hypothesis becomes a row of statistics, and any sum of rows has a score. Higher is better.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from moses_ext._kernels.mert import Formula
from moses_ext.arrays import Floats, Ints, SmallInts
from moses_ext.metrics.bleu import REFERENCE_LENGTH, References, sentence_bleus
from moses_ext.metrics.chrf import ChrfReferences
from moses_ext.metrics.mix import Mix
from moses_ext.metrics.reference_length import ReferenceLength
from moses_ext.metrics.ter import TerReferences
from moses_ext.metrics.wer import WerReferences
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import Workers

#: Few enough to spread over threads, and for Ctrl-C to be heard.
_HYPOTHESES_AT_ONCE = 5000


class Counts(Protocol):
    """One metric's view of the references."""

    def statistics(self, hypotheses: Sequence[bytes], sentences: Ints) -> Ints:
        """A row for each hypothesis. Hypothesis i translates ``sentences[i]``."""


class Metric:
    """Scores translations by a mix of metrics, against one or more references."""

    def __init__(
        self,
        mix: Mix,
        translations: Sequence[Sequence[bytes]],
        length: ReferenceLength = ReferenceLength.CLOSEST,
        lowercase: bool = False,
    ) -> None:
        self.mix, self.formula = mix, Formula(*mix)
        #: The mean number of words in each sentence's references.
        self.lengths: Floats = np.mean([Phrases.of(text).lengths for text in translations], axis=0)
        self._parts: list[Counts] = []
        if mix.bleu:
            self._parts.append(References(translations, length, lowercase))
        if mix.chrf:
            self._parts.append(ChrfReferences(translations, lowercase))
        if mix.ter:
            self._parts.append(TerReferences(translations))
        if mix.wer:
            self._parts.append(WerReferences(translations, lowercase))

    def statistics(
        self,
        hypotheses: Sequence[bytes],
        sentences: Ints | None = None,
        workers: Workers | None = None,
    ) -> Ints:
        """A row for each hypothesis. Hypothesis i translates ``sentences[i]``, by default i."""
        numbers = np.arange(len(hypotheses)) if sentences is None else sentences

        def count(start: int) -> Ints:
            rows = slice(start, start + _HYPOTHESES_AT_ONCE)
            return np.hstack([p.statistics(hypotheses[rows], numbers[rows]) for p in self._parts])

        starts = range(0, len(hypotheses), _HYPOTHESES_AT_ONCE)
        return np.vstack(list((workers or Workers()).map(count, starts)))

    def scores(self, sums: Ints | SmallInts) -> Floats:
        """The score of each row of summed statistics."""
        rows = np.ascontiguousarray(sums, float).reshape(-1, sums.shape[-1])
        return self.formula.scores(rows).reshape(sums.shape[:-1])

    def as_reported(self, sums: Ints) -> Floats:
        """The scores as people know them: TER or WER alone is an error rate, not 100 less it."""
        return 100 - self.scores(sums) if 1 in (self.mix.ter, self.mix.wer) else self.scores(sums)

    def score(self, statistics: Ints | SmallInts) -> float:
        """The score of a corpus, given a row for each of its sentences."""
        return float(self.scores(statistics.sum(axis=0, dtype=np.int64)))

    def sentence_scores(self, statistics: SmallInts, smooth_brevity: bool = False) -> Floats:
        """The score of each hypothesis alone, for which BLEU has to be smoothed."""
        if not self.mix.bleu:
            return self.scores(statistics)
        others = np.ascontiguousarray(statistics[:, REFERENCE_LENGTH + 1 :], float)
        rest = Formula(*self.mix._replace(bleu=0)).scores(others)
        return self.mix.bleu * sentence_bleus(statistics, smooth_brevity) + rest
