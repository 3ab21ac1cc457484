"""One round's optimisation, by plain MERT or by an ensemble of MERT runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.parallel import Workers
from moses_ext.tuning import mert
from moses_ext.tuning.ensemble import Ensemble, Member
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Settings
from moses_ext.tuning.space import WeightSpace

#: Bagged members are meant to differ, and the paper's threshold would drop a third of them.
#: This one drops only strays.
_BAGGED_TOLERANCE = 1.5


@dataclass(frozen=True)
class Optimiser:
    """Each method takes the points to climb from: the current weights first, then any others."""

    pool: Pool
    space: WeightSpace
    settings: Settings
    workers: Workers
    #: Draws the restarts and directions, and spawns a generator for each parallel climb.
    random: np.random.Generator

    def plain(self, starts: Sequence[Floats]) -> mert.Optimum:
        """The best of the climbs from ``starts`` and from random points."""
        directions = self._directions(mert.axes(self.space))
        points = [*map(self.space.confine, starts), *self.restarts()]

        def climb(task: tuple[Floats, np.random.Generator]) -> mert.Optimum:
            return mert.climb(self.pool, self.space, directions, *task)

        tasks = zip(points, self.random.spawn(len(points)), strict=True)
        return mert.best_of(self.space, self.workers.map(climb, tasks))

    def leave_one_out(self, starts: Sequence[Floats], columns: Sequence[int]) -> Ensemble:
        """The paper's ensemble: each member holds the weight of one of ``columns`` at 0."""
        members = []
        for column in columns:
            weights, bleu = replace(self, space=self.space.without(column)).plain(starts)
            members.append(
                Member(f"without {self.space.labels[column]}", tuple(weights.tolist()), bleu)
            )
        return Ensemble(tuple(members))

    def bagged(self, starts: Sequence[Floats], halves: Sequence[Mask]) -> Ensemble:
        """Each member sees one of ``halves``, and climbs from the current weights.

        The other starts are dealt out among the members.
        """
        axes = mert.axes(self.space) + mert.principal_axes(self.space, self.pool)
        climb = partial(mert.climb, self.pool, self.space, self._directions(axes))

        def member(task: tuple[int, np.random.Generator]) -> Member:
            number, random = task
            points = [starts[0], *starts[1 + number :: len(halves)]]
            optima = (climb(point, random, halves[number]) for point in points)
            weights, bleu = mert.best_of(self.space, optima)
            return Member(f"half {number + 1}", tuple(weights.tolist()), bleu)

        tasks = enumerate(self.random.spawn(len(halves)))
        return Ensemble(tuple(self.workers.map(member, tasks)), _BAGGED_TOLERANCE)

    def restarts(self) -> list[Floats]:
        return [self.space.random_point(self.random) for _ in range(self.settings.restarts)]

    def _directions(self, axes: list[Floats]) -> list[mert.Direction]:
        vectors = mert.random_directions(self.space, self.settings.random_directions, self.random)
        if not (vectors and self.settings.only_random_directions):
            vectors += axes
        return list(self.workers.map(partial(mert.Direction, self.pool), vectors))


def draw_halves(sentence_count: int, count: int, random: np.random.Generator) -> list[Mask]:
    """Random halves of the sentences, each followed by the other half.

    Every sentence then counts equally in the average, so much of the luck of the draw cancels.
    """
    halves: list[Mask] = []
    while len(halves) < count:
        half = random.permutation(sentence_count) % 2 == 0
        halves += [half, ~half]
    return halves[:count]
