"""Combining several optima into one: drop those far from the rest, and average the others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Floats, Mask

#: With fewer, there is no majority to be far from.
MINIMUM_MEMBERS = 3


class Member(NamedTuple):
    name: str
    weights: tuple[float, ...]
    #: On the sentences that it was tuned on.
    bleu: float


def mean_distance(distances: Floats) -> float:
    """The paper's threshold: the mean distance between different members."""
    return float(distances[~np.eye(len(distances), dtype=bool)].mean())


def outliers(distances: Floats, threshold: float) -> Mask:
    """The members with more than half of their distances above the threshold, unless all are."""
    far: Mask = 2 * (distances > threshold).sum(axis=1) > len(distances) - 1
    return far & ~far.all()


@dataclass(frozen=True)
class Ensemble:
    members: tuple[Member, ...]
    #: The threshold, in mean distances.
    tolerance: float = 1.0

    @property
    def vectors(self) -> Floats:
        return np.array([member.weights for member in self.members])

    @property
    def distances(self) -> Floats:
        """Euclidean, between the weights as the optimiser scaled them."""
        vectors = self.vectors
        return np.array([np.linalg.norm(vectors - vector, axis=1) for vector in vectors])

    @property
    def threshold(self) -> float:
        return self.tolerance * mean_distance(self.distances)

    @property
    def dropped(self) -> Mask:
        return outliers(self.distances, self.threshold)

    def average(self) -> Floats:
        """The mean of the members that stay, weighted by BLEU."""
        kept = ~self.dropped
        bleus = np.array([member.bleu for member in self.members])[kept]
        return np.asarray(np.average(self.vectors[kept], 0, bleus if bleus.any() else None))
