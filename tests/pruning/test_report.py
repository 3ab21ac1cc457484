import numpy as np

from moses_ext.pruning.report import _distribution


def test_a_histogram_holds_scores_that_tie_breaking_left_next_to_zero():
    tiny = np.nextafter(0, 1)
    histogram = _distribution(np.array([tiny, 2 * tiny, 3 * tiny, 20.0, np.inf]), np.ones(5, bool))
    assert histogram["unit"] == 10
    assert (histogram["lines"][0], histogram["lines"][-1], sum(histogram["lines"])) == (3, 1, 4)
