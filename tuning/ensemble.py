"""Combining several optima into one: drop those far from the rest, and average the others."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Floats, Mask

#: With fewer, there is no majority to be far from.
MINIMUM_MEMBERS = 3


class Member(NamedTuple):
    name: str
    #: The dense ones.
    weights: tuple[float, ...]
    #: On the sentences that it was tuned on.
    score: float


def mean_distance(distances: Floats) -> float:
    """The paper's threshold: the mean distance between different members."""
    return float(distances[~np.eye(len(distances), dtype=bool)].mean())


def outliers(distances: Floats, threshold: float) -> Mask:
    """The members with over half of their distances above the threshold, unless all have."""
    far: Mask = 2 * (distances > threshold).sum(axis=1) > len(distances) - 1
    return far & ~far.all()


@dataclass(frozen=True)
class Ensemble:
    members: tuple[Member, ...]
    #: The threshold, in mean distances.
    tolerance: float = 1.0
    #: For each weight that a member lacks, the score that this loses on the pool.
    costs: dict[str, float] = field(default_factory=dict)

    @property
    def vectors(self) -> Floats:
        return np.array([member.weights for member in self.members])

    @property
    def distances(self) -> Floats:
        """The Euclidean distances between the members' weights, as the optimiser scaled them."""
        vectors = self.vectors
        return np.array([np.linalg.norm(vectors - vector, axis=1) for vector in vectors])

    @property
    def threshold(self) -> float:
        return self.tolerance * mean_distance(self.distances)

    @property
    def dropped(self) -> Mask:
        return outliers(self.distances, self.threshold)

    def average(self, vectors: Floats) -> Floats:
        """The mean of the ``vectors`` of the members that stay, weighted by their scores."""
        kept = ~self.dropped
        scores = np.maximum([member.score for member in self.members], 0)[kept]
        return np.asarray(np.average(vectors[kept], 0, scores if scores.any() else None))


def draw_halves(sentence_count: int, count: int, random: np.random.Generator) -> list[Mask]:
    """Draw random halves of the sentences, each followed by the other half.

    Every sentence then counts equally in the average, so much of the luck of the draw cancels.
    """
    halves: list[Mask] = []
    while len(halves) < count:
        half = random.permutation(sentence_count) % 2 == 0
        halves += [half, ~half]
    return halves[:count]
