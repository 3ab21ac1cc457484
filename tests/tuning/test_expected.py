"""The default optimiser, on pools whose best weights are known."""

import numpy as np
import pytest
import scipy.optimize
from threadpoolctl import threadpool_info, threadpool_limits

from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import BLEU, Mix
from moses_ext.parallel import Workers
from moses_ext.tuning.members import Members
from moses_ext.tuning.optimisers import expected
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Settings
from moses_ext.tuning.space import WeightSpace

LENGTH = 20
#: How much each feature says of a hypothesis' quality. Their noise is independent and alike, so
#: the best weights are in these proportions.
TRUTH = np.array([1, 0.5, -0.5, 0, 0.25, 0])


def problem(start, sentences=800, rows=20, mix=BLEU, scales=1, seed=0):
    """The last weight is a word penalty's, and a hypothesis may lack words or have more."""
    random, size = np.random.default_rng(seed), sentences * rows
    lengths = LENGTH + random.integers(-3, 4, size)
    errors = random.uniform(0.1, 0.5, size)
    texts = [
        b" ".join(b"x" if random.random() < share else b"%d" % n for n in range(length))
        for length, share in zip(lengths, errors, strict=True)
    ]
    features = (random.normal(size=(size, 6)) - 8 * np.outer(errors, TRUTH)) * scales
    metric = Metric(mix, [[b" ".join(b"%d" % n for n in range(LENGTH))] * sentences])
    numbers = np.arange(size) // rows
    statistics = metric.statistics(texts, numbers).astype(np.int32)
    pool = Pool(numbers, np.vstack([features.T, -lengths]).copy(), statistics)
    space = WeightSpace.around({"F": tuple(start), "WordPenalty0": (0.1,)})
    return Problem(pool, metric, space, Settings(metric=mix), Workers(1), random)


def optimum(problem):
    return Members(problem, [problem.space.initial]).plain().weights


def cosine(weights):
    return weights[:6] @ TRUTH / np.linalg.norm(weights[:6]) / np.linalg.norm(TRUTH)


@pytest.mark.parametrize("name", ["bleu", "chrf", "ter", "wer", "bleu,wer"])
def test_it_finds_the_true_proportions_by_any_metric(name):
    assert cosine(optimum(problem(np.ones(6), mix=Mix.parse(name)))) > 0.98


def test_the_units_of_the_features_do_not_matter():
    scales = np.array([1000, 1, 0.2, 50, 1, 1])
    assert cosine(optimum(problem(1 / scales, scales=scales))[:6] * scales) > 0.98


@pytest.mark.filterwarnings("error")
def test_the_largest_features_that_a_list_may_have_overflow_nothing():
    assert np.isfinite(optimum(problem(np.ones(6), 30, scales=[1e29, 1, 1, 1, 1, 1]))).all()


def test_the_best_hypotheses_are_as_long_as_the_references():
    own = problem(np.ones(6))
    lengths = -own.pool.features[6, own.pool.best_rows(optimum(own))]
    assert lengths.mean() == pytest.approx(LENGTH, rel=0.01)


def test_the_gradient_is_that_of_the_loss(monkeypatch):
    losses, minimize = [], scipy.optimize.minimize

    def recording(loss, start, **options):
        losses.append((loss, start + 0.1))
        return minimize(loss, start, **options)

    monkeypatch.setattr(expected, "minimize", recording)
    optimum(problem(np.ones(6), sentences=30))
    assert losses
    for loss, at in losses:
        steps = 0.01 * np.eye(len(at))
        slopes = [(loss(at + step)[0] - loss(at - step)[0]) / 0.02 for step in steps]
        assert loss(at)[1] == pytest.approx(slopes, abs=0.01)


def test_blas_has_one_thread_during_a_climb_and_its_own_number_afterwards(monkeypatch):
    def threads():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    def recording(*args, **options):
        during.update(threads())
        return scipy.optimize.minimize(*args, **options)

    during = set()
    monkeypatch.setattr(expected, "minimize", recording)
    with threadpool_limits(2, "blas"):
        optimum(problem(np.ones(6), sentences=30))
        assert (during, threads()) == ({1}, {2})


def test_a_small_dev_set_keeps_good_weights_and_improves_bad_ones():
    def mean_cosine(start):
        return np.mean([cosine(optimum(problem(start, 30, 50, seed=seed))) for seed in range(5)])

    assert mean_cosine(TRUTH) > 0.99
    assert mean_cosine(np.ones(6)) > cosine(np.ones(6)) + 0.2


def test_lists_of_one_leave_the_weights_as_they_are():
    own = problem(np.ones(6), rows=1)
    assert optimum(own) == pytest.approx(own.space.finish(own.space.initial), abs=1e-5)
