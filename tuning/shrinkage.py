"""Drawing tuned weights back towards the initial ones, as far as the dev set leaves doubt.

Part of any gain on a dev set is luck, and part holds only for its kind of text. Weights on the way
back do about as well on that kind, and better on others.
"""

from __future__ import annotations

import numpy as np

from moses_ext.arrays import Floats, Ints
from moses_ext.metrics.metric import Metric
from moses_ext.tuning.optimisers.protocol import Problem

#: The word penalty is searched for within this share of Σ|w|, by halving.
_REACH, _HALVINGS = 0.5, 12


def shrink(problem: Problem, tuned: Floats, initial: Floats) -> tuple[Floats, float]:
    """A mean of the two with the output length of ``tuned``, and the share of ``initial`` in it.

    If the whole gain is in doubt, the result is ``initial`` itself.
    """
    if _doubt(problem, tuned, initial) == 1:
        return initial, 1.0
    # What the right length gains is kept whole, so it is no evidence for the other weights.
    share = _doubt(problem, tuned, _as_long(problem, initial, tuned))
    mean = (1 - share) * tuned + share * problem.space.scale(initial)
    return problem.space.finish(_as_long(problem, mean, tuned)), share


def _doubt(problem: Problem, weights: Floats, baseline: Floats) -> float:
    """The standard error of the gain, as a share of the gain; at most 1."""
    new, old = map(problem.pool.best_statistics, (weights, baseline))
    gain = problem.metric.score(new) - problem.metric.score(old)
    error = standard_error(problem.metric, new, old)
    return error / gain if gain > error else 1.0


def standard_error(metric: Metric, new: Ints, old: Ints) -> float:
    """Of the difference between two translations' scores, by the jackknife."""
    differences = metric.scores(new.sum(axis=0) - new) - metric.scores(old.sum(axis=0) - old)
    return float(np.std(differences) * np.sqrt(len(new) - 1))


def _as_long(problem: Problem, weights: Floats, model: Floats) -> Floats:
    """``weights`` with the word penalty that gives the output length of the weights ``model``."""
    pool, space = problem.pool, problem.space
    labels = enumerate(space.labels)
    column = next((c for c, label in labels if label.startswith("WordPenalty")), None)
    if column is None or not space.free[column]:
        return weights

    def penalty(vector: Floats) -> float:
        return float(pool.features[column, pool.best_rows(vector)].sum())

    wanted, step, moved = penalty(model), _REACH * space.size(weights), weights.copy()
    for _ in range(_HALVINGS):
        step /= 2
        moved[column] += step * np.sign(wanted - penalty(moved))  # A feature grows with its weight.
    return moved
