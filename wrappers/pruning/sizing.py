"""Curves of size against dev BLEU: for choosing a size, and for the report."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.lazy import lazy
from moses_ext.progress import Advance, stage
from moses_ext.pruning import Ablation, Entropy, Evidence, Relevance, Significance, Utility
from moses_ext.pruning.ballot import Ballot, Outcome
from moses_ext.pruning.curve import Curve, sizes_to_try
from moses_ext.pruning.ladder import Ladder
from moses_ext.tuning.bleu import bleu_scores, resample
from moses_ext.wrappers.pruning.evaluation import Evaluator
from moses_ext.wrappers.pruning.findings import Findings

log = logging.getLogger(__name__)

_RESAMPLES = 500
_SIZES_TO_CHOOSE_BY = 12
_SIZES_TO_SHOW = 6


def _label(ballot: Ballot) -> str:
    return ballot.criteria[0].name if len(ballot.criteria) == 1 else "vote"


def _rivals(ballot: Ballot) -> Iterator[Ballot]:
    """The vote and each of its criteria alone, where they differ from ``ballot``."""
    if isinstance(only := ballot.criteria[0], Ablation | Utility) and len(ballot.criteria) == 1:
        voters = Relevance(sample=only.sample), Significance(), Entropy()
        ballot = replace(ballot, criteria=voters, quorum=None)
        yield ballot
    if len(ballot.criteria) > 1:
        yield from (replace(ballot, criteria=(one,), quorum=None) for one in ballot.criteria)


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
            return self._evaluate(advance, np.ones(len(self._evidence.survey), np.bool_))

    def _measure(self, label: str, ladder: Ladder, sizes: Sequence[int]) -> Curve:
        if label not in self._measured:
            full, sentences = self._full, len(sizes) * len(self._evaluator.dev.sentences)
            with stage(f"BLEU by size: {label}", sentences) as advance:
                evaluate = partial(self._evaluate, advance)
                self._measured[label] = Curve.measure(ladder, sizes, full, evaluate)
        return self._measured[label]

    def choose(self, ballot: Ballot, ladder: Ladder, max_loss: float) -> tuple[Outcome, Findings]:
        """The smallest model within a loss, and how sure that choice is."""
        curve = self._measure(_label(ballot), ladder, sizes_to_try(ladder, _SIZES_TO_CHOOSE_BY))
        choice = curve.smallest_within(max_loss)
        if choice.size >= ladder.total_bytes:
            log.warning("nothing is removed: every smaller size loses over %g BLEU.", max_loss)
        outcome = ladder.outcome(ladder.within(choice.size), f"a loss of {max_loss:g}")
        return outcome, {"max_loss": max_loss, "total_bytes": ladder.total_bytes, **asdict(choice)}

    def compare(self, ballot: Ballot, ladder: Ladder) -> Findings:
        """The ballot's curve and its rivals', by name."""
        sizes = sizes_to_try(ladder, _SIZES_TO_SHOW)
        self._measure(_label(ballot), ladder, sizes)
        for rival in _rivals(ballot):
            other = Ladder(rival, self._evidence, rival.verdicts(self._evidence))
            self._measure(_label(rival), other, [s for s in sizes if s >= other.least_bytes])
        return {
            label: {"bytes": list(curve.sizes), "bleu": curve.scores[:, 0].tolist()}
            for label, curve in self._measured.items()
        }
