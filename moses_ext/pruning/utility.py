"""Utility, our criterion for budgets: what a pair is worth for each byte that it takes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.formats.blocks import Block
from moses_ext.pruning.corpus import Corpus
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.entropy import Entropy
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.indexes import ParallelIndex
from moses_ext.pruning.relevance import Relevance
from moses_ext.pruning.selection import Selection, top_percent
from moses_ext.pruning.uses import UseCounter, evenly_spaced, held_out_rows

_FOLDS = 5
#: A pair that smaller ones can replace keeps this much worth, for the context that it fixes.
_REPLACEABLE = 0.05
#: From this gain in ln p(e|f) over smaller pairs, a pair counts as wholly irreplaceable.
_IRREPLACEABLE_GAIN = 2.0
#: The uses that a pair's count promises once longer pairs, which hide it now, are gone.
_USES_PER_COUNT = 0.3


def _learnt_elsewhere(fold: ParallelIndex, block: Block) -> Floats:
    """1 for the pairs that a fold can use but cannot have produced."""
    together, with_source, _ = fold.counts(block.source, block.target).T
    return np.where((with_source > 0) & (together == 0), 1.0, 0.0)


def _rows_for_fold(evidence: Evidence, fold: Corpus) -> Mask:
    elsewhere = evidence.score_blocks(
        "Setting a fold's own pairs aside",
        lambda table: partial(_learnt_elsewhere, fold.index(table, evidence.workers)),
    )
    return np.logical_or(held_out_rows(evidence), elsewhere)


@dataclass(frozen=True)
class Utility(Criterion):
    """Scores demand * irreplaceability * sqrt(p(e|f)) / bytes, and keeps the top ``percent``.

    Demand is a pair's uses, plus a share of its count for the uses that longer pairs hide.

    Uses are cross-validated: each fifth of the corpus is decoded without the longer pairs seen once
    in it, but with those seen once elsewhere, which can so earn their place. Irreplaceability comes
    from entropy's divergence. p(e|f) marks down the odd translations that the language model
    favours only in sentences that it has seen.
    """

    name = "utility"
    percent: float = 4.0
    #: Decode only this many sentences, evenly spaced.
    sample: int | None = None

    def check(self, evidence: Evidence) -> None:
        Relevance().check(evidence)
        evidence.need_corpus(self.name).need_target(self.name)
        Entropy().check(evidence)

    def score(self, evidence: Evidence) -> Floats:
        survey, counts = evidence.survey, evidence.counts
        probabilities = np.maximum(evidence.probabilities, 0)
        # A pair's first occurrence says little: the sentence that it came from will not recur.
        promised = _USES_PER_COUNT * (counts - 0.9 * np.minimum(counts, 1)) * probabilities
        scores = self._uses(evidence) + promised
        gains = np.clip(Entropy().divergences(evidence) / _IRREPLACEABLE_GAIN, 0, 1)
        scores *= (_REPLACEABLE + gains) * np.sqrt(probabilities) / survey.sizes
        return scores

    def _uses(self, evidence: Evidence) -> Floats:
        corpus, counter = evidence.need_corpus(self.name), UseCounter(evidence)
        numbers = evenly_spaced([i for i, line in enumerate(corpus.source) if line], self.sample)

        def count(index: int, key: object) -> Floats:
            fold = corpus.part(numbers[index::_FOLDS])
            name = f"fold {index + 1} of {_FOLDS}"
            return counter.count(_rows_for_fold(evidence, fold), fold.source, name, key)

        uses = np.zeros(len(evidence.survey))
        for index in range(min(_FOLDS, len(numbers))):
            key = [counter.key, self.sample, index]
            uses += self._cached(evidence, key, partial(count, index, key))
        return uses

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
