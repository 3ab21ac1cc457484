"""Curves of size against dev BLEU: for choosing a size, and for the report."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.lazy import lazy
from moses_ext.metrics.bleu import bleu_scores, resample
from moses_ext.progress import Advance, stage
from moses_ext.pruning.evaluation import Evaluator
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.recipes import rivals
from moses_ext.pruning.report import Report
from moses_ext.pruning.selection.curve import Curve, sizes_to_try
from moses_ext.pruning.selection.ranking import Ranking
from moses_ext.pruning.selection.vote import Decision, Vote

log = logging.getLogger(__name__)

_RESAMPLES = 500
_SIZES_TO_CHOOSE_BY = 12
_SIZES_TO_SHOW = 6


def _label(vote: Vote) -> str:
    return vote.criteria[0].name if len(vote.criteria) == 1 else "vote"


class Curves:
    """Measures curves, all on the same resamples of the dev set."""

    def __init__(self, evidence: Evidence, evaluator: Evaluator) -> None:
        self._evidence = evidence
        self._evaluator = evaluator
        self._measured: dict[str, Curve] = {}

    @lazy
    def _draws(self) -> Ints:
        """How often each sentence counts: once in the dev set itself, then in each resample."""
        count, random = len(self._evaluator.dev.sentences), np.random.default_rng(0)
        return np.array([[1] * count, *(resample(count, random) for _ in range(_RESAMPLES))])

    def _evaluate(self, advance: Advance, kept: Mask) -> Floats:
        return bleu_scores(self._draws @ self._evaluator.steadied_statistics(kept, advance))

    @lazy
    def _full(self) -> Floats:
        with stage("BLEU of the full model", len(self._evaluator.dev.sentences)) as advance:
            return self._evaluate(advance, self._evidence.all_rows)

    def _measure(self, label: str, ranking: Ranking, sizes: Sequence[int]) -> Curve:
        if label not in self._measured:
            full, sentences = self._full, len(sizes) * len(self._evaluator.dev.sentences)
            with stage(f"BLEU by size: {label}", sentences) as advance:
                evaluate = partial(self._evaluate, advance)
                self._measured[label] = Curve.measure(ranking, sizes, full, evaluate)
        return self._measured[label]

    def choose(self, vote: Vote, ranking: Ranking, max_loss: float) -> tuple[Decision, Report]:
        """The smallest model within a loss, and how sure that choice is."""
        curve = self._measure(_label(vote), ranking, sizes_to_try(ranking, _SIZES_TO_CHOOSE_BY))
        choice = curve.smallest_within(max_loss)
        if choice.size >= ranking.total_bytes:
            log.warning("nothing is removed: every smaller size loses over %g BLEU.", max_loss)
        decision = ranking.decision(ranking.within(choice.size), f"a loss of {max_loss:g}")
        return decision, {
            "max_loss": max_loss,
            "total_bytes": ranking.total_bytes,
            **asdict(choice),
        }

    def compare(self, vote: Vote, ranking: Ranking) -> Report:
        """The vote's curve and its rivals', by name."""
        sizes = sizes_to_try(ranking, _SIZES_TO_SHOW)
        self._measure(_label(vote), ranking, sizes)
        for rival in rivals(vote):
            other = Ranking(rival, self._evidence, rival.voters(self._evidence))
            self._measure(_label(rival), other, [s for s in sizes if s >= other.least_bytes])
        return {
            label: {"bytes": list(curve.sizes), "bleu": curve.scores[:, 0].tolist()}
            for label, curve in self._measured.items()
        }
