"""Utility, our criterion for budgets: what a pair is worth for each byte that it takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.entropy import Entropy
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.relevance import Relevance
from moses_ext.pruning.selection import Selection, top_percent

#: A pair that smaller ones can replace keeps this much worth, for the context that it fixes.
_REPLACEABLE = 0.25
#: From this gain in ln p(e|f) over smaller pairs, a pair counts as wholly irreplaceable.
_IRREPLACEABLE_GAIN = 2.0
#: The uses that a pair's count promises, for ranking those that the decoder never chose.
_USES_PER_COUNT = 0.001


@dataclass(frozen=True)
class Utility(Criterion):
    """Scores uses * irreplaceability * sqrt(p(e|f)) / bytes, and keeps the top ``percent``.

    Uses are held-out relevance, and irreplaceability comes from entropy's divergence. p(e|f) marks
    down the odd translations that the language model favours only in sentences that it has seen.
    """

    name = "utility"
    percent: float = 4.0
    #: Decode only this many sentences, evenly spaced.
    sample: int | None = None

    def check(self, evidence: Evidence) -> None:
        Relevance().check(evidence)
        Entropy().check(evidence)

    def score(self, evidence: Evidence) -> Floats:
        survey, counts = evidence.survey, evidence.counts
        probabilities = np.maximum(survey.probabilities, 0)
        # A pair's first occurrence says little: the sentence that it came from will not recur.
        promised = _USES_PER_COUNT * (counts - 0.9 * np.minimum(counts, 1)) * probabilities
        scores = Relevance(sample=self.sample).score(evidence) + promised
        gains = np.clip(Entropy().divergences(evidence) / _IRREPLACEABLE_GAIN, 0, 1)
        scores *= (_REPLACEABLE + gains) * np.sqrt(probabilities) / survey.sizes
        return scores

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
