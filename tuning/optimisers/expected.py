"""Climbing a metric's expected value (Smith and Eisner 2006), which is smooth where MERT's is not.

Each hypothesis counts by its probability under the weights, so all of a list is evidence, not only
its best. Sums over the pool use einsum, since the rounding of BLAS depends on the number of cores.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.lazy import lazy
from moses_ext.tuning.ensemble import draw_halves
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.space import WeightSpace

Singles = NDArray[np.float32]

#: The scale of the weights is held where a list has a share of the most entropy that it can have.
#: Flat lists say little about the best, and sharp ones fit the dev set's luck. Which is the lesser
#: evil differs from text to text, and the mean of the two results is about as good as the better.
_FLATNESS = (0.85, 0.5)
#: Rows beyond this many are mostly what earlier, worse weights found.
_USEFUL_ROWS = 100
#: The pull of the initial weights, which is divided by the number of sentences. It fades with
#: distance, so that it holds good weights on a small dev set, and lets go of bad ones.
_PRIOR = 20.0
#: Fewer count as this many, so that any dev set can move the weights.
_FEWEST_SENTENCES = 30
#: The metric is averaged over this many halves of the dev set, which rounds off the corner of
#: BLEU's brevity penalty by as much as the length is in doubt.
_HALVES = 64
_MOST_STEPS, _TOLERANCE = 50, 1e-4
#: Less variance than this is rounding, not something to tune.
_NEGLIGIBLE = 1e-3
#: Single precision cannot hold the sum of much larger slopes' squares.
_STEEPEST = 1e12
#: For the metric's slopes, as a share of each statistic.
_NUDGE = 1e-6
#: The word penalty is searched for within this share of Σ|w|.
_REACH = 0.5


@dataclass(frozen=True)
class _Lists:
    """Some sentences' hypotheses. Single precision halves the time, and the noise is far larger."""

    sizes: Ints
    #: [axes, hypotheses]: what a unit step adds to the scores.
    slopes: Singles
    #: [the metric's statistics, hypotheses]
    statistics: Singles
    #: The wanted share of the most entropy.
    flatness: float

    @lazy
    def _firsts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def only(self, chosen: Mask) -> _Lists:
        if chosen.all():
            return self
        rows = np.repeat(chosen, self.sizes)
        slopes, statistics = (own.compress(rows, axis=1) for own in (self.slopes, self.statistics))
        return _Lists(self.sizes[chosen], slopes, statistics, self.flatness)

    def _each(self, combine: np.ufunc, values: Singles) -> Singles:
        return np.repeat(combine.reduceat(values, self._firsts), self.sizes)

    def centred(self, values: Singles, odds: Singles) -> Singles:
        return values - self._each(np.add, values * odds)

    def odds(self, scores: Singles) -> tuple[Singles, float]:
        """The probabilities, and how far their mean entropy is above what is wanted."""
        # Smaller probabilities would be denormal in products, and those are slow.
        scores = np.maximum(scores - self._each(np.maximum, scores), -30)
        odds = np.exp(scores)
        totals = np.add.reduceat(odds, self._firsts)
        odds /= np.repeat(totals, self.sizes)
        wanted = self.flatness * np.log(np.minimum(self.sizes, _USEFUL_ROWS))
        return odds, float((np.log(totals) - wanted).mean() - (odds * scores).sum() / len(totals))

    def tempered(self, point: Floats) -> Floats:
        """Scale ``point`` so that the lists have about the wanted entropy."""
        scores = _mixed(point, self.slopes)
        scale = 4 / (float(scores.std()) or 1)
        for step in 16 ** (1 / 2 ** np.arange(7)):
            scale *= float(step if self.odds(scale * scores)[1] > 0 else 1 / step)
        return scale * point


def _mixed(weights: Floats, rows: Singles) -> Singles:
    return np.asarray(np.einsum("i,ij", weights.astype(np.float32), rows))


def _totals(rows: Singles, odds: Singles) -> Floats:
    return np.asarray(np.einsum("ij,j", rows, odds), float)


class Expected:
    """The ``Optimiser`` of the expected score, for starts near ``current``."""

    def __init__(self, problem: Problem, current: Floats) -> None:
        pool, space = problem.pool, problem.space
        free = np.eye(space.width, len(current))[space.free[: space.width]]
        axes = np.vstack([free, current * ~free.any(axis=0)])
        sizes, slopes = np.diff(pool.offsets), np.empty((len(axes), len(pool)), np.float32)
        for row, scores in enumerate(map(pool.scores, axes)):
            first = np.repeat(scores[pool.offsets[:-1]], sizes)
            slopes[row] = np.clip(scores - first, -_STEEPEST, _STEEPEST)
        statistics = pool.statistics.T.astype(np.float32, "C")
        # The same halves in every round let the weights settle.
        random = np.random.default_rng(problem.settings.seed)
        halves = np.array(draw_halves(len(sizes), _HALVES, random))
        self._climbs = [
            _Climb(problem, current, axes, halves, _Lists(sizes, slopes, statistics, flatness))
            for flatness in _FLATNESS
        ]

    def optimise(
        self, space: WeightSpace, start: Floats, chosen: Mask, random: np.random.Generator
    ) -> Floats:
        found = [space.scale(climb.summit(space, start, chosen)) for climb in self._climbs]
        return np.asarray(np.mean(found, axis=0))


class _Climb:
    """Finds the best weights for lists of one flatness.

    A point has the free dense weights, and then a factor for all the others, sparse or held.
    """

    def __init__(
        self, problem: Problem, current: Floats, axes: Floats, halves: Mask, lists: _Lists
    ) -> None:
        space, sizes, slopes = problem.space, lists.sizes, lists.slopes
        self._problem, self._axes, self._halves, self._lists = problem, axes, halves, lists
        self._columns = np.flatnonzero(space.free[: space.width])
        point = lists.tempered(self._point(current))
        odds, _ = lists.odds(_mixed(point, slopes))
        # How the probabilities change along the axes: the measure of distance between points.
        # With both factors centred, rounding cannot make a distance negative.
        centred = np.array([lists.centred(row, odds) for row in slopes])
        fisher = np.array([_totals(centred, odds * row) for row in centred])
        self._fisher = (fisher + fisher.T) / (2 * len(sizes))
        self._fisher += np.diag(_NEGLIGIBLE * (1 + self._fisher.diagonal()))
        self._initial = lists.tempered(self._point(space.initial))

    def _point(self, weights: Floats) -> Floats:
        others = self._axes[-1]
        factor = (weights * others).sum() / (others**2).sum() if others.any() else 1
        return np.append(weights[self._columns], factor)

    def summit(self, space: WeightSpace, start: Floats, chosen: Mask) -> Floats:
        lists, pool, count = self._lists.only(chosen), self._problem.pool, int(chosen.sum())
        samples = self._halves[:, chosen] @ pool.best_statistics(start, chosen) + 1.0
        samples /= samples.mean(axis=0)

        def expect(odds: Singles) -> tuple[float, Singles]:
            """The score of the expected statistics, and what each hypothesis adds to it."""
            sums = _totals(lists.statistics, odds) + 1
            nudged = sums * (1 + _NUDGE * np.eye(len(sums) + 1, len(sums), -1))
            score, *others = self._problem.metric.scores(nudged[:, None] * samples).mean(axis=1)
            return score, _mixed((np.array(others) - score) / (_NUDGE * sums), lists.statistics)

        # In these units, every metric gains about 1 and the loss curves alike in all directions.
        origin = lists.tempered(self._point(start))
        odds, _ = lists.odds(_mixed(origin, lists.slopes))
        first, gains = expect(odds)
        unit = float(np.sqrt(count * (odds * lists.centred(gains, odds) ** 2).sum())) or 1.0
        free = np.append(space.free[self._columns], True)
        steps = np.zeros((len(free), free.sum()))
        steps[free] = np.linalg.inv(np.linalg.cholesky(self._fisher[free][:, free])).T
        prior = _PRIOR / max(count, _FEWEST_SENTENCES)

        def loss(moves: Floats) -> tuple[float, Floats]:
            point = origin + steps @ moves
            scores = _mixed(point, lists.slopes)
            odds, excess = lists.odds(scores)
            score, gains = expect(odds)
            losses = lists.centred(gains / -unit - excess / count * scores, odds)
            away = point - self._initial
            distance = 1 + away @ self._fisher @ away
            pull = self._fisher @ away * prior / distance
            total = (first - score) / unit + (excess**2 + prior * np.log(distance)) / 2
            return float(total), steps.T @ (_totals(lists.slopes, odds * losses) + pull)

        # Only the last move changes the factor, which has to stay above 0.
        bounds = [(None, None)] * (free.sum() - 1) + [(-0.99 * origin[-1] / steps[-1, -1], None)]
        options = {"maxiter": _MOST_STEPS, "ftol": _TOLERANCE}
        found = minimize(loss, 0 * steps[0], jac=True, bounds=bounds, options=options)
        point = origin + steps @ found.x
        odds, _ = lists.odds(_mixed(point, lists.slopes))
        return self._as_long(space, (point / point[-1]) @ self._axes, chosen, odds)

    def _as_long(self, space: WeightSpace, weights: Floats, chosen: Mask, odds: Singles) -> Floats:
        """Set the word penalty so that the best hypotheses are as long as ``odds`` expect."""
        pool, labels = self._problem.pool, enumerate(space.labels)
        column = next((c for c, label in labels if label.startswith("WordPenalty")), None)
        if column is not None and space.free[column]:
            penalties, reach = pool.features[column], _REACH * space.size(weights)
            wanted = (penalties[chosen[pool.sentences]] * odds).sum()
            # Only one weight moves, so all the features are summed once, and count as one.
            two = Pool(pool.sentences, np.array([pool.scores(weights), penalties]), pool.statistics)
            move = 0.0
            for step in reach / 2 ** np.arange(1, 11):  # A feature grows with its weight.
                found = penalties[two.best_rows(np.array([1, move]), chosen)].sum()
                move += step * np.sign(round(wanted - found))
            weights[column] += move
        return weights
