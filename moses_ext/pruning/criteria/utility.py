"""Utility, our own criterion: an estimate of what a pair is worth for each byte that it takes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Ints
from moses_ext.pruning.criteria.base import Criterion, percent_option, sample_option
from moses_ext.pruning.criteria.entropy import Entropy
from moses_ext.pruning.criteria.relevance import Relevance
from moses_ext.pruning.evidence import Evidence, Need
from moses_ext.pruning.selection.shares import Selection, top_percent
from moses_ext.pruning.usage.counting import (
    count_uses,
    evenly_spaced,
    is_large,
    warn_of_unused_tables,
)
from moses_ext.pruning.usage.folds import Fold, split_corpus

_FOLDS = 5
#: A pair that smaller ones can replace keeps this much worth, for the context that it fixes.
_REPLACEABLE = 0.05
#: From this gain in ln p(e|f) over smaller pairs, a pair counts as wholly irreplaceable.
_IRREPLACEABLE_GAIN = 2.0
#: The uses that a pair's count promises once longer pairs, which hide it now, are gone.
_USES_PER_COUNT = 0.3


def irreplaceability(divergences: Floats) -> Floats:
    return _REPLACEABLE + np.clip(divergences / _IRREPLACEABLE_GAIN, 0, 1)


def _utility(
    uses: Floats, counts: Floats, probabilities: Floats, divergences: Floats, sizes: Ints
) -> Floats:
    probabilities = np.maximum(probabilities, 0)
    # A pair's first occurrence says little: the sentence that it came from will not recur.
    repeats = counts - 0.9 * np.minimum(counts, 1)
    demand = uses + _USES_PER_COUNT * repeats * probabilities
    return np.asarray(demand * irreplaceability(divergences) * np.sqrt(probabilities) / sizes)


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
    needs: ClassVar[tuple[Need, ...]] = ("source", "decoder", "target", "probabilities", "counts")
    for_budgets = True

    percent: float = percent_option(4.0)
    sample: int | None = sample_option()

    def score(self, evidence: Evidence) -> Floats:
        uses, divergences = self._uses(evidence), Entropy().divergences(evidence)
        own = evidence.counts, evidence.probabilities, divergences, evidence.columns.sizes
        return memory.computed(_utility, uses, *own)

    def _uses(self, evidence: Evidence) -> Floats:
        if is_large(evenly_spaced(evidence.need_corpus(self.name).source, self.sample)):
            # No budget that is worth asking of a large table reaches the longer pairs seen once.
            return Relevance(sample=self.sample).uses(evidence, glance=False)

        def count(fold: Fold, key: object) -> Floats:
            return count_uses(evidence, fold.allowed_rows(), fold.source, fold.name, key)

        uses = memory.zeros(len(evidence.columns))
        for fold in split_corpus(evidence, _FOLDS, self.sample):
            key = [evidence.decoding_key, self.sample, fold.index]
            uses += self._cached(evidence, key, partial(count, fold, key))
        warn_of_unused_tables(evidence, uses)
        return uses

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
