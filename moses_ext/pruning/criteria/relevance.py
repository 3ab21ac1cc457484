"""Relevance (Eck et al. 2007): does the decoder use the pair when it translates the corpus?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import MappingProxyType

from moses_ext import memory
from moses_ext.arrays import Floats
from moses_ext.decoding.protocol import Search
from moses_ext.pruning.criteria.base import Criterion, option, percent_option, sample_option
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, top_percent
from moses_ext.pruning.usage.counting import (
    BRIEF_SPAN,
    count_uses,
    evenly_spaced,
    held_out_rows,
    is_large,
    warn_of_unused_tables,
)
from moses_ext.values import whole_number


@dataclass(frozen=True)
class Relevance(Criterion):
    """Scores a use in the i-th best translation as 1/i, and keeps the pairs used at all."""

    name = "relevance"
    needs = ("source", "decoder")
    published = MappingProxyType({"held_out": False})
    ranks_words = True

    nbest: int = option(1, "nbest", "translations of each sentence", whole_number(1, 10_000))
    #: Score 1/i² instead.
    squared: bool = option(
        False, "weighting", "the worth of the i-th best", {"1/i": False, "1/i2": True}
    )
    #: Decode without the longer pairs seen once, which only memorise their own sentence.
    held_out: bool = True
    sample: int | None = sample_option()
    #: Keep no more than this top share. In a vote, it keeps every pair used.
    percent: float | None = percent_option(None, alone=True)

    def score(self, evidence: Evidence) -> Floats:
        return self.uses(evidence, glance=True)

    def uses(self, evidence: Evidence, *, glance: bool) -> Floats:
        """How often each row is used. A ``glance`` at a large corpus is quicker but rougher."""
        sentences = evenly_spaced(evidence.need_corpus(self.name).source, self.sample)
        brief = self.held_out and self.nbest == 1 and is_large(sentences)
        rules = evidence.columns.has_gaps.any()
        search = (
            (Search.GLANCE if glance and not rules else Search.BRIEF) if brief else Search.QUICK
        )
        key = [evidence.decoding_key, replace(self, percent=None), *[search] * brief]
        key += [BRIEF_SPAN] if brief and rules else []

        def compute() -> Floats:
            allowed = held_out_rows(evidence) if self.held_out else evidence.all_rows
            power = 2 if self.squared else 1
            return count_uses(
                evidence, allowed, sentences, "the corpus", key, self.nbest, power, search
            )

        uses = self._cached(evidence, key, compute)
        warn_of_unused_tables(evidence, uses)
        return uses

    def select(self, scores: Floats) -> Selection:
        if self.percent is not None and (top := top_percent(scores, self.percent)).threshold > 0:
            return top
        used = memory.computed(lambda uses: uses > 0, scores)
        return Selection(used, float(scores.min(where=used, initial=1)), "used at all")
