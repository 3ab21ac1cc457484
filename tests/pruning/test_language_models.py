"""``prune --keep-lm``"""

import gzip
import random
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from moses_ext import MosesExtError, load_model, prune
from moses_ext.pruning.ngrams import flows
from moses_ext.pruning.ngrams.ranking import NGramRanking
from moses_ext.pruning.ngrams.reading import read_backoff_model
from tests import toy
from tests.backoff import Backoff
from tests.support import FIXTURES, moses_root, run


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    monkeypatch.setattr("moses_ext.wrappers.reports.pruning.chart", lambda *arguments: "")


def assert_valid(arpa):
    oracle = Backoff(arpa)
    words = [ngram[0] for ngram in oracle.scores if len(ngram) == 1 and ngram != ("<s>",)]
    for ngram in oracle.scores:
        assert len(ngram) == 1 or {ngram[1:], ngram[:-1]} <= oracle.scores.keys()
    for context in [(), *oracle.backoffs]:
        assert sum(10 ** oracle.last([*context, word]) for word in words) == pytest.approx(1, 1e-4)
    return oracle


@pytest.mark.parametrize("size", ["20%", "9kB", "300"])
def test_writes_a_normalised_model_that_fills_the_size(model, tmp_path, size):
    report = prune(model / "moses.ini", tmp_path, by="count", keep_lm=size)
    (arpa,) = load_model(tmp_path / "moses.ini").language_models().values()
    oracle, text = assert_valid(arpa), gzip.decompress(arpa.read_bytes())
    whole = len(gzip.decompress((model / "lm.arpa.gz").read_bytes()))
    limit, found = {"20%": (whole // 5, len(text)), "9kB": (9000, len(text))}.get(
        size, (300, len(oracle.scores))
    )
    assert 0.98 * limit <= found <= limit
    assert report["language_models"][0]["after"] == {
        "lines": len(oracle.scores),
        "bytes": len(text),
    }
    files = [*tmp_path.glob("*.gz"), model / "moses.ini"]
    assert report["stored_bytes"]["after"] == sum(path.stat().st_size for path in files)
    written = {
        w
        for line in toy.lines_of(tmp_path / "phrase-table.gz")
        for w in line.decode().split("|||")[1].split()
    }
    assert {ngram[0] for ngram in oracle.scores} == written | {"<s>", "</s>", "<unk>"}


def test_dev_bleu_is_of_the_pruned_language_model(model, tmp_path):
    dev = {"dev_source": model / "dev.fr", "dev_ref": model / "dev.en"}
    after = prune(model / "moses.ini", tmp_path, by="count", keep_lm=80, **dev)["bleu"]["after"]
    texts = ["--source", model / "dev.fr", "--ref", model / "dev.en"]
    assert (
        f"= {after:.2f}".encode()
        in run("moses-ext", "evaluate", tmp_path / "moses.ini", *texts).stdout
    )


def test_kenlm_loads_it(model, tmp_path):
    build_binary = moses_root() / "bin/build_binary"
    prune(model / "moses.ini", tmp_path, by="count", keep_lm="30%")
    run(build_binary, "trie", tmp_path / "lm.arpa.gz", tmp_path / "binary")


def test_too_small_a_size_is_refused_with_one_that_is_met(model, tmp_path):
    with pytest.raises(MosesExtError, match="cannot be met") as refusal:
        prune(model / "moses.ini", tmp_path / "out", by="count", keep_lm="100B")
    assert not (tmp_path / "out/moses.ini").exists()
    size = re.search(r"`keep_lm` (\S+) or more", str(refusal.value))[1]
    prune(model / "moses.ini", tmp_path / "out", by="count", keep_lm=size)
    assert_valid(tmp_path / "out/lm.arpa.gz")


def test_the_models_own_file_is_never_replaced(own_model):
    for name in "phrase-table.gz", "reordering-table.gz", "moses.ini":
        (own_model / name).rename(own_model / f"old-{name}")
    ini = own_model / "old-moses.ini"
    ini.write_text(re.sub(r"path=(?!lm)", "path=old-", ini.read_text()))
    with pytest.raises(MosesExtError, match="would replace the input"):
        prune(ini, own_model, by="count", keep_lm="50%")


def test_a_model_with_holes_is_read_as_it_scores(tmp_path):
    read_backoff_model(FIXTURES / "kenlm/holes.arpa").save(tmp_path / "arpa")
    before, after = Backoff(FIXTURES / "kenlm/holes.arpa"), Backoff(tmp_path / "arpa")
    assert after.scores.keys() > before.scores.keys()
    for ngram in after.scores:
        assert after.last(ngram) == pytest.approx(min(before.last(ngram), 0), abs=1e-5)


@pytest.fixture(scope="module")
def walk(model):
    """Each word of a text that the model writes itself, after its context."""
    oracle, chance = Backoff(model / "lm.arpa.gz"), random.Random(0)
    words = [ngram[0] for ngram in oracle.scores if len(ngram) == 1 and ngram != ("<s>",)]
    order, history, ngrams = max(map(len, oracle.scores)), ("<s>",), []
    for _ in range(2000):
        (word,) = chance.choices(words, [10 ** oracle.last([*history, word]) for word in words])
        ngrams.append((*history, word))
        history = ("<s>",) if word == "</s>" else ngrams[-1][1 - order :]
    return ngrams


def test_flows_are_those_of_a_random_walk(model, walk, monkeypatch):
    monkeypatch.setattr(flows, "_STEPS", 300)
    listed = Backoff(model / "lm.arpa.gz").scores
    lengths = Counter(max(n for n in range(1, len(g) + 1) if g[-n:] in listed) for g in walk)
    shares = [own.sum() for own in flows.stationary(read_backoff_model(model / "lm.arpa.gz"))[1]]
    assert shares == pytest.approx([lengths[n] / len(walk) for n in sorted(lengths)], abs=0.03)


def test_ranking_and_fitting_each_bring_it_closer_to_the_whole(model, walk, tmp_path, monkeypatch):
    ranking = NGramRanking.of(whole := read_backoff_model(model / "lm.arpa.gz"))

    def log_probability(ranking):
        ranking.best(len(whole) // 5).fitted().save(tmp_path / "arpa")
        return sum(map(Backoff(tmp_path / "arpa").last, walk))

    # Shorter n-grams first, and within a length the likelier.
    merits = np.concatenate([order.score - 1000 * n for n, order in enumerate(whole.orders)])
    ours = log_probability(ranking)
    assert log_probability(replace(ranking, merits=merits)) < ours
    monkeypatch.setattr("moses_ext.pruning.ngrams.ranking._FITTING_STEPS", 0)
    assert log_probability(ranking) < ours
