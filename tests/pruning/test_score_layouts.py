"""Finding p(e|f) and c(f,e) in the tables that train-model.perl's -score-options give."""

import math
import random
from collections import Counter

import pytest

from moses_ext.errors import InputError
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.pruning import Evidence
from tests.pruning.helpers import table_evidence
from tests.support import run

#: Capitals are the inverse direction's: p, lex, unaligned, function word, PCFG, constant, rarity.
LAYOUTS = {
    "standard": "P L p l",
    "five scores": "P L p l c",
    "UnalignedPenalty": "P L U p l u",
    "both penalties": "P L U F p l u f",
    "NoLex": "P p",
    "NoLex PhraseCount": "P p c",
    "NoLex LowCount PhraseCount": "P p c n",
    "NoLex PCFG LowCount": "P p g n",
    "OnlyDirect": "p l",
    "OnlyDirect PCFG PhraseCount": "p l g c",
    "OnlyDirect Unaligned LowCount": "p l u n",
}


def scored(layout, discount=0.0, counts=True, show=float):
    """A table's lines, and the p(e|f) of each."""
    rng = random.Random(1)
    pairs = {(f, e): rng.choice([1, 1, 2, 9]) for f in range(30) for e in rng.sample(range(99), 4)}
    sources, targets = Counter(), Counter()
    for (f, e), count in pairs.items():
        sources[f] += count
        targets[e] += count
    lines, direct = [], []
    for (f, e), count in pairs.items():
        values = {name: 0.2 * rng.random() ** 4 for name in "Llg"}
        values |= {name: rng.choice([1, 1, 1, 2.718]) for name in "UuFf"}
        values |= {"P": (count - discount) / targets[e], "p": (count - discount) / sources[f]}
        values |= {"c": 2.718, "n": math.exp(-1 / count)}
        scores = " ".join(f"{show(values[name]):g}" for name in layout.split())
        tail = f" ||| 0-0 ||| {targets[e]} {sources[f]} {count}" * counts
        lines.append(f"f{f} ||| e{e} ||| {scores}{tail}")
        direct.append(values["p"])
    return lines, pytest.approx(direct, rel=1e-4)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("discount", [0, 0.7, 0.95])
def test_the_counts_show_the_column(tmp_path, caplog, name, discount):
    lines, direct = scored(LAYOUTS[name], discount)
    assert table_evidence(tmp_path, lines).probabilities.tolist() == direct
    assert not caplog.messages


@pytest.mark.parametrize("name", LAYOUTS)
def test_without_counts_the_sums_show_it(tmp_path, caplog, name):
    lines, direct = scored(LAYOUTS[name], counts=False)
    assert table_evidence(tmp_path, lines).probabilities.tolist() == direct
    assert not caplog.messages


@pytest.mark.parametrize("show", [math.log, lambda p: -math.log(p)], ids=["LogProb", "NegLogProb"])
@pytest.mark.parametrize("column", [None, 2])
def test_logarithms_are_read_as_such(tmp_path, show, column):
    lines, direct = scored("P L p l", show=show)
    assert table_evidence(tmp_path, lines, score_column=column).probabilities.tolist() == direct


def test_a_column_that_nothing_shows_must_be_named(tmp_path, caplog):
    lines, direct = scored("P L U p l u", 0.7, counts=False)
    with pytest.raises(InputError, match=r"table.*`score_column`"):
        _ = table_evidence(tmp_path, lines).probabilities
    assert len(table_evidence(tmp_path, lines).columns) == len(lines)
    assert table_evidence(tmp_path, lines, score_column=3).probabilities.tolist() == direct
    assert not caplog.messages
    _ = table_evidence(tmp_path, lines, score_column=2).probabilities
    assert "score 2 is no probability" in caplog.text


@pytest.mark.parametrize("counts", [True, False])
def test_a_filled_up_table_keeps_its_column(tmp_path, caplog, counts):
    lines, _ = scored("P L p l c", counts=counts)
    both = sorted([*lines, *(line.replace("||| e", "||| other") for line in lines)])
    expected = [float(line.split()[6]) for line in both]
    assert table_evidence(tmp_path, both).probabilities.tolist() == expected
    assert ("over 1" in caplog.text) != counts


def test_counts_that_filter_pt_appended_are_in_its_order(tmp_path):
    pairs = {"a ||| x": "3 4 5", "a ||| y": "1 4 1", "b ||| x": "2 2 5"}
    lines = [f"{pair} ||| 0.5 0.5 0.4 0.5 ||| 0-0 ||| {counts}" for pair, counts in pairs.items()]
    assert table_evidence(tmp_path, lines).counts.tolist() == [3, 1, 2]


@pytest.mark.parametrize("show", [float, math.log, math.log10, lambda p: -math.log10(p)])
def test_a_grammars_probabilities_may_be_on_any_scale(tmp_path, show):
    direct = [0.1, 0.6, 0.3]
    rules = (f"[X] ||| a ||| e{p} ||| EgivenF={show(p):g}\n" for p in direct)
    (tmp_path / "g").write_text("".join(rules))
    table = Table(tmp_path / "g", Syntax.CDEC, score_names=("EgivenF",))
    found = Evidence([table]).probabilities
    assert found.argsort().tolist() == [0, 2, 1]
    assert show is math.log or found == pytest.approx(direct, rel=1e-4)


def test_scores_cached_from_the_wrong_column_are_passed_over(tmp_path):
    keys = [table_evidence(tmp_path, scored(s)[0]).table_key for s in ("P L p l", "P L U p l u")]
    assert list(map(len, keys)) == [2, 3]


def test_the_piped_vote_keeps_the_likeliest_and_says_how():
    lines = [
        "mer ||| sea ||| 0.9 0.6 1 0.75 0.7 1 ||| 0-0 ||| 4 4 3",
        "la mer ||| ocean ||| 0.5 0.1 2.718 0.2 0.1 1 ||| 1-0 ||| 2 5 1",
        "la mer ||| the sea ||| 1 0.4 1 0.8 0.5 1 ||| 0-0 1-1 ||| 4 5 4",
    ]
    flags = ["--by", "histogram", "--histogram-size", 1]
    result = run("moses-ext-filter-pt", *flags, stdin="\n".join(lines).encode())
    assert result.stdout.decode().splitlines() == lines[::2]
    assert b"score 3" in result.stderr
