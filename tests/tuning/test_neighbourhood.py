import numpy as np
import pytest

from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.nbest import NBestList, read_nbest
from moses_ext.tuning.neighbourhood import statistics_nearby

RIGHT, WRONG = b"a b c d e", b"v w x y z"


def bleu_nearby(features, hidden):
    """Of a list with the right translation, then a wrong one, under weights of 1 and 1."""
    features = np.array(features, float)
    totals = features.sum(axis=1) + hidden
    nbest = NBestList((("F", 2),), np.zeros(2, np.int64), [RIGHT, WRONG], features, totals)
    return corpus_bleu(statistics_nearby(nbest, References([[RIGHT]]), {"F": (1, 1)})).score


def test_a_narrow_win_counts_for_about_half():
    assert 30 < bleu_nearby([[1.001, 0], [0, 1]], [0, 0]) < 70


def test_a_clear_win_counts_in_full():
    assert bleu_nearby([[3, 0], [0, 1]], [0, 0]) == pytest.approx(100)


def test_features_that_the_list_hides_still_count():
    assert bleu_nearby([[1, 0], [0, 3]], [0, -100]) == pytest.approx(100)


@pytest.mark.parametrize("values", ["3", "1 2"])
def test_a_feature_named_like_a_sparse_one_still_counts(tmp_path, values):
    (tmp_path / "list").write_text(
        f"0 ||| {RIGHT.decode()} ||| F= 0 LM_news= {values} ||| 3\n"
        f"0 ||| {WRONG.decode()} ||| F= 1 LM_news= {' '.join('0' * len(values.split()))} ||| 1\n"
    )
    weights = {"F": (1,), "LM_news": (1,) * len(values.split())}
    statistics = statistics_nearby(read_nbest(tmp_path / "list"), References([[RIGHT]]), weights)
    assert corpus_bleu(statistics).score == pytest.approx(100)
