import numpy as np
import pytest

from moses_ext.tuning.ensemble import Ensemble, Member, draw_halves, mean_distance, outliers
from tests.support import FIXTURES


def test_the_papers_example():
    distances = np.loadtxt(FIXTURES / "tuning/ensemble-distances.tsv")
    threshold = mean_distance(distances)
    assert threshold == pytest.approx(0.352, abs=5e-4)
    assert (np.flatnonzero(outliers(distances, threshold)) + 1).tolist() == [4, 5]


def test_exactly_half_of_the_distances_is_not_enough_to_be_dropped():
    distances = np.array([[0, 1, 9], [1, 0, 9], [9, 9, 0]])
    assert outliers(distances, mean_distance(distances)).tolist() == [False, False, True]


def test_all_stay_if_all_would_go():
    pairs = np.array([[0, 1, 9, 9], [1, 0, 9, 9], [9, 9, 0, 1], [9, 9, 1, 0]])
    assert not outliers(pairs, mean_distance(pairs)).any()


def test_the_average_is_weighted_by_bleu_and_leaves_out_the_stray():
    members = Member("a", (0.6, 0.4), 30), Member("b", (0.4, 0.6), 10), Member("c", (-1, 0), 90)
    ensemble = Ensemble(members)
    assert ensemble.average(ensemble.vectors) == pytest.approx([0.55, 0.45])


def test_every_sentence_is_in_half_of_the_halves():
    halves = np.array(draw_halves(21, 10, np.random.default_rng(0)))
    assert set(halves.sum(axis=0)) == {5}
    assert set(halves.sum(axis=1)) == {10, 11}
    assert len(np.unique(halves, axis=0)) == 10
