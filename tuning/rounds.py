"""The record of a round, and the rules for which method comes next and when to stop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from moses_ext.model.protocol import Weights
from moses_ext.tuning.ensemble import Ensemble
from moses_ext.tuning.settings import Algorithm, Method, Settings

#: The paper runs this many plain rounds before its ensemble.
_PLAIN_ROUNDS = 8
#: As in Moses, plain MERT has converged when no weight moves this far.
_LEAST_MOVE = 1e-5
#: An average and the other optimisers never stand quite still. They have settled when decoding
#: makes the pool grow by less than this share, so that another round would see much the same pool.
_LEAST_GROWTH = 0.1


@dataclass(frozen=True)
class Round:
    """A finished round, which decoded with ``weights`` and optimised them into ``tuned``.

    These are the dense weights. Scores are those of the metric that is tuned.
    """

    number: int
    method: Method
    weights: Weights
    #: Of the decoder's best translations with ``weights``.
    dev_bleu: float
    dev_score: float
    pool_size: int
    new_hypotheses: int
    tuned: Weights
    #: What ``tuned`` gives on the pool.
    pool_score: float
    #: ``None`` if the round was a plain one.
    ensemble: Ensemble | None = None
    #: How many sparse weights go with ``tuned``. The journal has them.
    sparse_count: int = 0

    @property
    def largest_move(self) -> float:
        return max(
            abs(new - old)
            for name, values in self.tuned.items()
            for new, old in zip(values, self.weights[name], strict=True)
        )

    def outcome(self, settings: Settings) -> str:
        if self.ensemble is None:
            return f"plain {settings.algorithm.value}"
        return f"{len(self.ensemble.members)} members, {self.ensemble.dropped.sum()} dropped"

    def summary(self, settings: Settings) -> str:
        return (
            f"Round {self.number}: dev {settings.metric} {self.dev_score:.2f}; "
            f"pool {self.pool_size:,} ({self.new_hypotheses:,} new); {self.outcome(settings)}; "
            f"pool {settings.metric} {self.pool_score:.2f}"
        )


def converged(rounds: Sequence[Round], settings: Settings) -> bool:
    """Whether another round of the last one's method would change next to nothing."""
    last = rounds[-1]
    if last.largest_move < _LEAST_MOVE:
        return True
    if last.ensemble is None and settings.algorithm is Algorithm.MERT:
        return last.new_hypotheses == 0
    decoded_with_its_own = len(rounds) > 1 and rounds[-2].method is last.method
    return decoded_with_its_own and last.new_hypotheses < _LEAST_GROWTH * last.pool_size


def next_method(rounds: Sequence[Round], settings: Settings) -> Method | None:
    """How to optimise in the round after ``rounds``; ``None`` if tuning is over."""
    if len(rounds) >= settings.maximum_rounds:
        return None
    done = bool(rounds) and converged(rounds, settings)
    if settings.method is Method.PAPER and not (rounds and rounds[-1].method is Method.PAPER):
        # The ensemble always gets its turn, even if plain MERT ends early or rounds run out.
        due = done or len(rounds) >= min(_PLAIN_ROUNDS, settings.maximum_rounds - 1)
        return Method.PAPER if due else Method.PLAIN
    return None if done else settings.method
