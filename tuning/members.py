"""One round's optimisation: by one optimiser, or by an ensemble of runs that differ."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from moses_ext.arrays import Floats, Mask
from moses_ext.tuning.ensemble import Ensemble, Member
from moses_ext.tuning.optimisers.mert import Mert
from moses_ext.tuning.optimisers.mira import Mira
from moses_ext.tuning.optimisers.protocol import Optimiser, Problem
from moses_ext.tuning.settings import Algorithm
from moses_ext.tuning.space import WeightSpace

#: Our members are meant to differ, and the paper's threshold would drop a third of them.
#: This one drops only strays.
_TOLERANCE = 1.5


class Optimum(NamedTuple):
    weights: Floats
    score: float


class OptimiserRun(NamedTuple):
    optimiser: Optimiser
    space: WeightSpace
    start: Floats
    chosen: Mask


class Members:
    """Finds a problem's weights from ``starts``: the current weights first, then any others."""

    def __init__(self, problem: Problem, starts: Sequence[Floats]) -> None:
        self._problem, self._starts = problem, list(starts)
        self._space, self._algorithm = problem.space, problem.settings.algorithm
        self._all = np.ones(problem.pool.sentence_count, bool)
        if problem.settings.pro_start:
            pro = self._prepare(Algorithm.PRO, starts)
            (found,) = self._run([OptimiserRun(pro, self._space, starts[0], self._all)])
            self._starts.append(found.weights)

    def plain(self) -> Optimum:
        """Run the optimiser from each start, and return the best optimum."""
        return self._plain(self._prepare(self._algorithm, self._starts), self._space)

    def paper(self, columns: Sequence[int]) -> tuple[Floats, Ensemble]:
        """Average as the paper does: each member is a plain run with one of ``columns`` at 0."""
        optimiser = self._prepare(self._algorithm, self._starts)
        spaces = [*map(self._space.without, columns), self._space]
        *optima, whole = (self._plain(optimiser, space) for space in spaces)
        return self._average(*self._lacking(columns, optima, whole), tolerance=1)

    def mixed(
        self, halves: Sequence[Mask], columns: Sequence[int], all_optimisers: bool, initial: bool
    ) -> tuple[Floats, Ensemble]:
        """Average members that differ in ``halves``, in a lack of ``columns``, or in optimiser.

        All start from a plain run's weights, and so have little way to go. The ``initial``
        weights can be a member too.
        """
        whole = self.plain()
        start, space = whole.weights, self._space
        own = self._prepare(self._algorithm, [start])
        runs = {
            f"half {n}": OptimiserRun(own, space, start, half) for n, half in enumerate(halves, 1)
        }
        for algorithm in Algorithm if all_optimisers else ():
            runs[algorithm.value] = OptimiserRun(
                self._prepare(algorithm, [start]), space, start, self._all
            )
        optima = dict(zip(runs, self._run(runs.values()), strict=True))
        if initial:
            first = space.finish(space.initial)
            optima["initial weights"] = Optimum(first, self._problem.score(first))
        found = self._run(
            OptimiserRun(own, space.without(column), start, self._all) for column in columns
        )
        lacking, costs = self._lacking(columns, found, whole)
        return self._average(optima | lacking, costs, _TOLERANCE)

    def _prepare(self, algorithm: Algorithm, starts: Sequence[Floats]) -> Optimiser:
        if algorithm is Algorithm.MERT:
            return Mert(self._problem, starts)
        if algorithm is Algorithm.MIRA:
            return Mira(self._problem)
        # These two need scipy, which is slow to import. It must be loaded before ``_run``, whose
        # limit reaches only the BLAS libraries that are loaded already.
        from moses_ext.tuning.optimisers.expected import Expected
        from moses_ext.tuning.optimisers.pro import Pro

        if algorithm is Algorithm.PRO:
            return Pro(self._problem)
        return Expected(self._problem, starts[0])

    def _restarts(self, space: WeightSpace) -> list[Floats]:
        """Random points to start from. Only MERT gets any, as only it stops at local optima."""
        count = self._problem.settings.restarts * (self._algorithm is Algorithm.MERT)
        return [space.random_point(self._problem.random) for _ in range(count)]

    def _plain(self, optimiser: Optimiser, space: WeightSpace) -> Optimum:
        starts = [*self._starts, *self._restarts(space)]
        return _best_of(
            space, self._run(OptimiserRun(optimiser, space, s, self._all) for s in starts)
        )

    def _run(self, runs: Iterable[OptimiserRun]) -> list[Optimum]:
        def one(task: tuple[OptimiserRun, np.random.Generator]) -> Optimum:
            (optimiser, space, start, chosen), random = task
            weights = space.finish(optimiser.optimise(space, space.confine(start), chosen, random))
            return Optimum(weights, problem.score(weights, chosen))

        problem = self._problem
        tasks = ((run, problem.random.spawn(1)[0]) for run in runs)
        # L-BFGS wakes BLAS's threads for tiny matrices, and they spin on the cores that runs need.
        with threadpool_limits(1, "blas"):
            return list(problem.workers.map(one, tasks))

    def _lacking(
        self, columns: Sequence[int], optima: Sequence[Optimum], whole: Optimum
    ) -> tuple[dict[str, Optimum], dict[str, float]]:
        """Name the members that lack ``columns``, and say how far each falls short of ``whole``."""
        found = dict(zip((self._space.labels[c] for c in columns), optima, strict=True))
        costs = {label: whole.score - optimum.score for label, optimum in found.items()}
        return {f"without {label}": optimum for label, optimum in found.items()}, costs

    def _average(
        self, optima: dict[str, Optimum], costs: dict[str, float], tolerance: float
    ) -> tuple[Floats, Ensemble]:
        members = (
            Member(name, tuple(weights[: self._space.width].tolist()), score)
            for name, (weights, score) in optima.items()
        )
        ensemble = Ensemble(tuple(members), tolerance, costs)
        vectors = np.array([optimum.weights for optimum in optima.values()])
        return self._space.finish(ensemble.average(vectors)), ensemble


def _best_of(space: WeightSpace, optima: Iterable[Optimum]) -> Optimum:
    """The highest optimum that has not collapsed, if there is one; of equals, the first."""
    return max(optima, key=lambda optimum: (not space.collapsed(optimum.weights), optimum.score))
