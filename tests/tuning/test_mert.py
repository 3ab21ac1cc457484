from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from moses_ext._kernels.mert import Formula, Line, count_matches
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.nbest import read_nbest
from moses_ext.tuning.members import Members
from moses_ext.tuning.pool import Pool
from tests.support import reference_data
from tests.tuning.toys import problem_of

BLEU = Formula(1, 0, 0, 0)
# Small whole numbers make parallel lines, equal lines and shared corners common.
small = st.integers(-4, 4)
hypothesis = st.tuples(small, small, st.lists(st.sampled_from([b"a", b"b", b"c"]), max_size=7))
sentences = st.lists(st.tuples(st.booleans(), st.lists(hypothesis, min_size=1, max_size=9)))


def make_pool(lists):
    """The features are each hypothesis' score and slope."""
    numbers = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    scores, slopes, words = zip(*(entry for entries in lists for entry in entries), strict=True)
    references = References([[b"a b c a b"] * len(lists)])
    statistics = references.statistics([b" ".join(text) for text in words], numbers)
    return Pool(numbers, np.array([scores, slopes], float), statistics.astype(np.int32))


def bleu_at(step, lists, chosen):
    best = [max(entries, key=lambda h: h[0] + step * h[1]) for entries in lists]
    statistics = References([[b"a b c a b"] * len(lists)]).statistics(
        [b" ".join(h[2]) for h in best]
    )
    return corpus_bleu(statistics[chosen]).score


@settings(max_examples=200)
@given(sentences.filter(bool))
def test_line_search_equals_brute_force(drawn):
    chosen, lists = np.array([flag for flag, _ in drawn]), [entries for _, entries in drawn]
    pairs = (pair for entries in lists for pair in combinations(entries, 2))
    crossings = {Fraction(a[0] - b[0], b[1] - a[1]) for a, b in pairs if a[1] != b[1]}
    steps = [(low + high) / 2 for low, high in pairwise(sorted({-100, *crossings, 100}))]
    expected = max(bleu_at(step, lists, chosen) for step in steps)

    pool = make_pool(lists)
    line = Line(pool.features[1], pool.offsets)
    low, high, bleu = line.search(pool.features[0], pool.statistics, BLEU, chosen, 0)
    assert bleu == pytest.approx(expected)
    inside = [step for step in steps if low < step < high]
    assert inside
    for step in inside:
        assert bleu_at(step, lists, chosen) == pytest.approx(expected)
        weights = np.array([step.as_integer_ratio()[1], step.as_integer_ratio()[0]], float)
        assert corpus_bleu(pool.best_statistics(weights, chosen)).score == pytest.approx(expected)


def test_a_peak_narrower_than_the_resolution_is_passed_over():
    good, fair = b"a b c a b".split(), b"a b c a c".split()
    pool = make_pool([[(0, -1, fair), (1e-6, 0, good), (0, 1, [b"c"])]])
    line = Line(pool.features[1], pool.offsets)
    arguments = pool.features[0], pool.statistics, BLEU, np.ones(1, bool)
    assert line.search(*arguments, 0)[2] == 100
    assert line.search(*arguments, 1e-4)[0] == -np.inf


@given(
    st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.floats()), min_size=1)
)
def test_no_number_crashes_the_line_search(rows):
    slopes, scores = np.array(rows).T.copy()
    line = Line(slopes, np.array([0, len(rows)]))
    assert (
        line.search(scores, np.ones((len(rows), 9), np.int32), BLEU, np.ones(1, bool), 0)[2] == 100
    )


def test_kernels_refuse_arrays_that_disagree():
    for slopes, offsets in (([1.0], [0, 2]), ([1.0], [0, 0, 1]), ([np.nan], [0, 1]), ([], [])):
        with pytest.raises(ValueError, match=r"must|needs"):
            Line(np.array(slopes), np.array(offsets, np.int64))
    with pytest.raises(ValueError, match="the line's pool"):
        Line(np.ones(2), np.array([0, 2])).search(
            np.ones(1), np.ones(9, np.int32), BLEU, np.ones(1, bool), 0
        )
    words = np.ones(1, np.uint64), np.array([0, 1])
    for sentence in (-1, 1):
        with pytest.raises(ValueError, match="no references"):
            count_matches(*words, np.array([sentence]), *words, 1, 4)


def test_merging_keeps_each_distinct_hypothesis_once_in_order():
    a, b = [b"a"], [b"a", b"b"]
    first = make_pool([[(1, 0.0, a), (2, 0, a)], [(1, 0, a)]])
    second = make_pool([[(3, 0, a), (1, -0.0, a), (1, 0, b)], [(2, 0, a)]])
    merged = Pool.merge([first, second])
    assert merged.features[0].tolist() == [1, 2, 3, 1, 1, 2]
    assert merged.offsets.tolist() == [0, 4, 6]


def test_plain_mert_climbs_as_high_as_moses_on_a_real_list():
    data = reference_data() / "fr-en"
    nbest = read_nbest(data / "expected/dev.untuned.100best.gz")
    problem = problem_of(
        nbest, read_sentences(data / "dev.en"), (0.3,) * 7 + (0.5, -1) + (0.2,) * 5
    )
    assert Members(problem, [problem.space.initial]).plain().score >= 50.7  # Moses' mert: 50.82
