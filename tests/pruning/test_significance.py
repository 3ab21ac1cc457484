import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

from moses_ext import memory
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.indexes import CorpusIndex, ParallelIndex
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.table import Syntax, Table


def index_of(source, target):
    return ParallelIndex(
        *(CorpusIndex(Phrases.of([s.encode() for s in side])) for side in (source, target))
    )


def sentences_with(side, corpus):
    runs = [run.strip() for run in side.split("[X][X]") if run.strip()]
    return {i for i, line in enumerate(corpus) if all(f" {run} " in f" {line} " for run in runs)}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gaps", [False, True])
def test_counts_equal_a_search_of_every_sentence(seed, gaps):
    chance = random.Random(seed)

    def words(most, least=0):
        return chance.choices(
            "abcdefg", [30, 12, 5, 2, 1, 0.2, 0.02], k=chance.randint(least, most)
        )

    def side(holes):
        symbols = words(6, 1) + ["[X][X]"] * holes
        chance.shuffle(symbols)
        return " ".join(symbols)

    repeated = [" ".join("a" * 14)] * 15
    source, target = ([" ".join(words(16)) for _ in range(700)] + repeated for _ in range(2))
    pairs = [(side(n), side(n)) for n in chance.choices([0, 1, 2] if gaps else [0], k=150)]
    pairs += [(" ".join("a" * n), "a z") for n in (9, 10, 11, 12, 15)]
    text = "".join(f"{f} [X] ||| {e} [X] ||| 1\n" for f, e in pairs)
    block = Block(Table("rules", Syntax.RULES), text.encode())

    sets = [(sentences_with(f, source), sentences_with(e, target)) for f, e in pairs]
    expected = [[len(f & e), len(f), len(e)] for f, e in sets]
    assert index_of(source, target).counts(block.source, block.target).tolist() == expected
    with memory.budget(1000):
        scanned = ParallelIndex(
            CorpusIndex.of_chunks((f"{line}\n".encode() for line in source), block.source),
            CorpusIndex.of_chunks((f"{line}\n".encode() for line in target), block.target),
        )
    travelled = pickle.loads(pickle.dumps(scanned))
    assert travelled.counts(block.source, block.target).tolist() == expected


@given(st.data())
def test_scores_equal_scipys_hypergeometric_tail(data):
    n = data.draw(st.integers(1, 2000))
    f, e = data.draw(st.integers(0, n)), data.draw(st.integers(0, n))
    both = data.draw(st.integers(max(0, f + e - n), min(f, e)))
    (score,) = index_of([""] * n, [""] * n).significance(np.array([[both, f, e]]))
    assert score == pytest.approx(-hypergeom.logsf(both - 1, n, f, e), rel=1e-6, abs=1e-9)


def test_strong_associations_do_not_underflow():
    n = 29_000
    scores = index_of([""] * n, [""] * n).significance(np.array([[1, 1, 1], [9000, 9000, 9000]]))
    assert scores == pytest.approx([math.log(n), math.log(math.comb(n, 9000))])
