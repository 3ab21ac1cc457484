import numpy as np
import pytest

from moses_ext.errors import UsageError
from moses_ext.pruning import Count, Histogram, Probability, Threshold, top_percent, vote
from moses_ext.pruning.selection.vote import Vote
from tests.pruning.helpers import hold, table_evidence

# Not grouped by source phrase, which must make no difference.
LINES = [
    "a ||| x ||| 1 1 0.2 1 ||| ||| 1 1 1",
    "b c ||| y ||| 1 1 0.9 1 ||| ||| 9 9 9",
    "a ||| y ||| 1 1 0.02 1 ||| ||| 1 1 1",
    "b c ||| z ||| 1 1 0.05 1 ||| ||| 2 2 2",
    "a ||| z ||| 1 0.5 0.2 1 ||| ||| 1 1 1",
]


@pytest.mark.parametrize(
    ("criterion", "rows"),
    [
        (Count(2), [1, 3]),
        (Probability(0.05), [0, 1, 3, 4]),
        (Threshold(0.1), [0, 1, 2, 4]),
        (Histogram(1), [0, 1]),
        (Histogram(2), [0, 1, 3, 4]),
    ],
)
def test_classic_criteria(criterion, rows, tmp_path):
    scores = criterion.score(table_evidence(tmp_path, LINES))
    assert criterion.select(scores).mask.nonzero()[0].tolist() == rows


def test_a_top_share_includes_ties():
    scores = np.array([5.0, 3, 3, 3, 2, 1, 1, 1, 0, 0])
    assert [top_percent(scores, p).mask.sum() for p in (1, 10, 20, 50, 100)] == [1, 1, 4, 5, 10]


def test_a_vote_needs_more_than_half_or_a_quorum():
    masks = np.array([[1, 1, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]], bool)
    assert vote(list(masks)).tolist() == [True, True, False, False]
    assert vote(list(masks[:2]), quorum=1).tolist() == [True, True, True, False]
    with pytest.raises(UsageError, match="`quorum`"):
        vote(list(masks[:2]))
    with pytest.raises(UsageError, match="from 1 to 3"):
        vote(list(masks), quorum=4)


def test_a_word_keeps_its_best_entry(tmp_path):
    evidence = table_evidence(tmp_path, LINES)
    assert hold(Vote((Count(),)), evidence).kept.nonzero()[0].tolist() == [0, 1, 3]
    assert hold(Vote((Count(),), keep_words=False), evidence).kept.nonzero()[0].tolist() == [1, 3]
