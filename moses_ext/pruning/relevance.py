"""Relevance (Eck et al. 2007): does the decoder use the pair when it translates the corpus?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection import Selection, top_percent
from moses_ext.pruning.tracing_decoder import TracingDecoder, check_decodable
from moses_ext.pruning.uses import UseCounter, evenly_spaced, held_out_rows, warn_of_unused_tables


@dataclass(frozen=True)
class Relevance(Criterion):
    """Scores a use in the i-th best translation as 1/i, and keeps the pairs used at all."""

    name = "relevance"
    nbest: int = 1
    #: Score 1/i² instead.
    squared: bool = False
    #: Decode without the longer pairs seen once, which only memorise their own sentence.
    held_out: bool = True
    #: Decode only this many sentences, evenly spaced.
    sample: int | None = None
    #: Keep no more than this top share.
    percent: float | None = None

    def check(self, evidence: Evidence) -> None:
        check_decodable(evidence, self.name)

    def score(self, evidence: Evidence) -> Floats:
        counter = UseCounter(TracingDecoder(evidence), self.nbest, 2 if self.squared else 1)
        key = [counter.decoder.key, replace(self, percent=None)]

        def compute() -> Floats:
            everything = np.ones(len(evidence.survey), np.bool_)
            allowed = held_out_rows(evidence) if self.held_out else everything
            sentences = evenly_spaced(evidence.need_corpus(self.name).source, self.sample)
            return counter.count(allowed, sentences, "the corpus", key)

        uses = self._cached(evidence, key, compute)
        warn_of_unused_tables(evidence, uses)
        return uses

    def select(self, scores: Floats) -> Selection:
        if self.percent is not None and (top := top_percent(scores, self.percent)).threshold > 0:
            return top
        used = scores > 0
        return Selection(used, float(scores[used].min(initial=1)), "used at all")
