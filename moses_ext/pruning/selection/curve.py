"""Quality against size, and the smallest size within a loss.

One dev score is too noisy to pick a size by, so the choice is read off a smooth curve through all.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.pruning.selection.ranking import Ranking

#: The score of the model with these rows: on the dev set, and then on each of a fixed series of
#: resamples of it.
Evaluate: TypeAlias = Callable[[Mask], Floats]

#: Models below this share of the bytes are of no interest.
_SMALLEST_SHARE = 0.002
#: The smoothing's reach, in steps between sizes.
_BANDWIDTH = 1.0


def sizes_to_try(ranking: Ranking, count: int) -> list[int]:
    """Sizes in bytes to measure, closer together at the small end where the curve bends."""
    total = ranking.total_bytes
    least = min(total, max(1.3 * ranking.least_bytes, _SMALLEST_SHARE * total))
    steps = np.linspace(0, 1, count, endpoint=False) ** 1.5
    return sorted({int(size) for size in least * (total / least) ** steps} - {total})


@dataclass(frozen=True)
class Choice:
    size: int
    #: The curve's loss at that size.
    loss: float
    #: 95% confidence intervals, from making the same choice on each resample.
    loss_interval: tuple[float, float]
    size_interval: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Curve:
    """A model's scores at rising sizes, the last of which is the full model's."""

    sizes: Sequence[int]
    #: [sizes, 1 + resamples]
    scores: Floats

    @classmethod
    def measure(
        cls, ranking: Ranking, sizes: Sequence[int], full: Floats, evaluate: Evaluate
    ) -> Curve:
        scores = [evaluate(ranking.within(size)) for size in sizes]
        return cls([*sizes, ranking.total_bytes], np.array([*scores, full]))

    def smoothed_losses(self) -> Floats:
        """The loss at each size, smoothed by local straight lines and made never to rise."""
        losses = self.scores[-1] - self.scores
        places = np.log(self.sizes)
        fitted = np.zeros_like(losses)
        for step, place in enumerate(places[:-1]):
            weights = np.exp(-(((np.arange(len(places)) - step) / _BANDWIDTH) ** 2) / 4)
            fitted[step] = np.polyfit(places - place, losses, 1, w=weights)[1]
        from_above = np.maximum.accumulate(fitted[::-1])[::-1]
        from_below = np.maximum(np.minimum.accumulate(fitted), 0)
        smooth: Floats = (from_above + from_below) / 2
        smooth[-1] = 0
        return smooth

    def size_within(self, max_loss: float) -> int:
        """Where the smoothed loss on the dev set itself comes down to ``max_loss``."""
        return round(
            math.exp(_crossing(np.log(self.sizes), self.smoothed_losses()[:, 0], max_loss))
        )

    def smallest_within(self, max_loss: float) -> Choice:
        places, curves = np.log(self.sizes), self.smoothed_losses().T
        chosen = [_crossing(places, losses, max_loss) for losses in curves]
        losses = [float(np.interp(chosen[0], places, losses)) for losses in curves]
        low, high = np.percentile(losses[1:], [2.5, 97.5]).tolist()
        small, large = np.exp(np.percentile(chosen[1:], [2.5, 97.5])).tolist()
        size = self.size_within(max_loss)
        return Choice(size, losses[0], (low, high), (round(small), round(large)))


def _crossing(places: Floats, losses: Floats, limit: float) -> float:
    """Where a falling curve first comes down to ``limit``."""
    step = int(np.argmax(losses <= limit))
    if step == 0:
        return float(places[0])
    return float(np.interp(limit, losses[[step, step - 1]], places[[step, step - 1]]))
