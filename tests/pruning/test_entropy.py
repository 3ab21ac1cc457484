import itertools
import math
import pickle
import random

import numpy as np
import pytest

from moses_ext import memory
from moses_ext.errors import UsageError
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.table import Syntax
from moses_ext.pruning import Entropy
from moses_ext.pruning.corpus import TrainingText
from tests.pruning.helpers import table_evidence


def splits(words):
    for cuts in itertools.product([False, True], repeat=len(words) - 1):
        edges = [0, *(i + 1 for i, cut in enumerate(cuts) if cut), len(words)]
        if len(edges) > 2:
            yield [words[a:b] for a, b in itertools.pairwise(edges)]


def best_product(source, target, table):
    return max(
        (
            math.prod(table.get(pair, 0) for pair in zip(sources, order, strict=True))
            for sources in splits(source)
            for targets in splits(target)
            if len(sources) == len(targets)
            for order in itertools.permutations(targets)
        ),
        default=0,
    )


@pytest.mark.parametrize("budget", [None, 4000])
@pytest.mark.parametrize("seed", range(3))
def test_scores_equal_trying_every_segmentation_and_order(seed, budget, tmp_path):
    chance = random.Random(seed)

    def phrase(letters):
        return "".join(chance.choices(letters, k=chance.choice([1, 1, 2, 2, 3, 4])))

    table = {(phrase("abc"), phrase("xyz")): chance.randint(1, 100) / 100 for _ in range(250)}
    # Targets on both sides of the length at which the search changes its method.
    short = list(table)
    for parts in (chance.sample(short, 3) for _ in range(80)):
        source = "".join(f for f, _ in parts)
        target = "".join(e for _, e in chance.sample(parts, 3))
        if len(source) <= 5 and len(target) <= 9:  # A longer one can have too many covers to keep.
            table[source, target] = 0.5
    counts = [chance.randint(1, 9) for _ in table]
    rows = list(zip(table.items(), counts, strict=True))
    lines = [
        f"{' '.join(f)} ||| {' '.join(e)} ||| 1 1 {p} 1 ||| ||| 9 9 {c}" for ((f, e), p), c in rows
    ]
    expected = [
        c / sum(counts) * (math.log(p) - math.log(best_product(f, e, table) or math.exp(-10)))
        for ((f, e), p), c in rows
    ]
    with memory.budget(budget):
        scores = Entropy().score(table_evidence(tmp_path, lines))
    assert scores == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("budget", [None, 20_000, 100])
def test_an_index_has_each_keys_greatest_value_after_travelling(budget):
    chance = np.random.default_rng(0)
    keys = chance.integers(2**64, size=900, dtype=np.uint64)
    given, values = chance.choice(keys, 1000), chance.integers(-99, 99, 1000) / 4
    greatest = dict(sorted(zip(given.tolist(), values.tolist(), strict=True)))
    with memory.budget(budget):
        found = pickle.loads(pickle.dumps(ScoreIndex(given, values))).look_up(keys)
    np.testing.assert_array_equal(found, [greatest.get(key, np.nan) for key in keys.tolist()])


@pytest.mark.parametrize(
    ("rule", "composed"),
    [
        ("[X][X] de chat [X] ||| cat of [X][X] [X] ||| 0.9 ||| 0-2", 0.5 * 0.4),  # into a gap
        ("[X][X] de chat [X] ||| [X][X] of cat [X] ||| 0.9 ||| 0-0", None),  # gaps the wrong way
        ("le [X][X] chat [X] ||| cat the [X][X] [X] ||| 0.9 ||| 1-2", 0.25 * 0.4),  # side by side
        ("le [X][X] de [X][X] [X] ||| [X][X] of the [X][X] [X] ||| 0.9 ||| 1-3 3-0", 0.5 * 0.25),
    ],
)
def test_rules_are_built_by_substituting_or_joining(rule, composed, tmp_path):
    parts = [
        "[X][X] de [X][X] [X] ||| [X][X] of [X][X] [X] ||| 0.5 ||| 0-2 2-0",
        "chat [X] ||| cat [X] ||| 0.4 ||| 0-0",
        "le [X][X] [X] ||| the [X][X] [X] ||| 0.25 ||| 1-1",
    ]
    lines = [f"{line} ||| 1 1 1" for line in [rule, *parts]]
    score = Entropy().score(table_evidence(tmp_path, lines, Syntax.RULES))[0]
    assert score == pytest.approx((math.log(0.9) - (math.log(composed) if composed else -10)) / 4)


def test_a_table_without_counts_takes_them_from_the_corpus(tmp_path):
    lines = ["a ||| x ||| 1 1 1 1", "b ||| y ||| 1 1 1 1"]
    corpus = TrainingText("f", [b"a b", b"a", b"a"], "e", [b"x y", b"x", b"x"])
    assert Entropy().score(table_evidence(tmp_path, lines, corpus=corpus)).tolist() == [7.5, 2.5]
    with pytest.raises(UsageError, match="without counts needs the training text"):
        Entropy().score(table_evidence(tmp_path, lines))


def test_a_long_run_of_one_word_does_not_take_forever(tmp_path):
    lines = [f"{'a ' * n}||| {'x ' * n}||| 0.5 ||| ||| 1 1 1" for n in (1, 24, 70)]
    scores = Entropy().score(table_evidence(tmp_path, lines))
    assert scores * 3 == pytest.approx([10 - math.log(2), 23 * math.log(2), 10 - math.log(2)])
