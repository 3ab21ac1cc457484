import json
import re

import numpy as np
import pytest

from moses_ext.errors import UsageError
from moses_ext.model.load import load_model
from moses_ext.pruning import Entropy, Evidence, Significance, Utility, top_percent, vote
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.selection.budget import Budget
from moses_ext.pruning.selection.curve import Curve
from moses_ext.pruning.selection.ranking import Ranking
from moses_ext.pruning.selection.vote import Vote
from moses_ext.wrappers.decoders import open_decoder
from tests.pruning.helpers import dev_flags, prune, refused_prune
from tests.support import BIN
from tests.toy import is_subsequence, lines_of


@pytest.mark.parametrize(
    ("text", "limit"), [("2.5%", 25), ("20MB", 20_000_000), ("1.5 KiB", 1536), ("50000", 50_000)]
)
def test_sizes(text, limit):
    assert Budget.parse(text).limit(total_bytes=1000) == limit


@pytest.mark.parametrize("text", ["", "0", "101%", "-1MB", "2.5", "20M", "nan%"])
def test_what_is_no_size(text):
    with pytest.raises(UsageError, match="is not a size"):
        Budget.parse(text)


@pytest.fixture(scope="module")
def evidence(model):
    ini, corpus = (
        load_model(model / "moses.ini"),
        TrainingText.read(model / "train.fr", model / "train.en"),
    )
    return Evidence(ini.translation_tables(), ini, corpus)


def ranking_of(evidence, *criteria, **rules):
    vote = Vote(criteria, **rules)
    return Ranking(vote, evidence, vote.voters(evidence))


@pytest.mark.parametrize("keep_words", [False, True])
def test_every_budget_is_filled_but_not_exceeded_despite_ties(evidence, keep_words):
    ranking, columns = ranking_of(evidence, Significance(), keep_words=keep_words), evidence.columns
    for limit in np.geomspace(max(2000, ranking.least_bytes), ranking.total_bytes, 25).astype(int):
        kept = ranking.within(limit)
        assert 0.95 * limit <= columns.sizes[kept].sum() <= limit
        if keep_words:
            assert set(columns.groups[kept & columns.one_word]) == set(
                columns.groups[columns.one_word]
            )
    assert ranking.within(123, lines=True).sum() == 123


def test_a_vote_on_ranks_passes_through_the_vote_at_a_share(evidence):
    class Noise(Entropy):
        def score(self, evidence):
            return np.random.default_rng(int(self.percent)).random(len(evidence.columns))

    voters = [Noise(1), Noise(2), Noise(3)]
    elected = vote([top_percent(voter.score(evidence), 20).mask for voter in voters])
    ranking = ranking_of(evidence, *voters, keep_words=False)
    assert np.array_equal(ranking.within(elected.sum(), lines=True), elected)


def test_one_lucky_point_does_not_decide_the_size():
    sizes = np.geomspace(1000, 100_000, 13).round().astype(int).tolist()
    true_losses = np.linspace(3, 0, 13)
    resamples = np.random.default_rng(0).normal(0, 0.1, (13, 200))
    scores = 50 - true_losses[:, None] + np.column_stack([np.zeros(13), resamples])
    choice = Curve(sizes, scores).smallest_within(0.5)
    assert choice.size == pytest.approx(sizes[10], rel=1e-3)
    assert choice.size_interval[0] < choice.size < choice.size_interval[1]
    assert choice.loss_interval[0] < 0.5 < choice.loss_interval[1]
    scores[4] = 50
    assert Curve(sizes, scores).smallest_within(0.5).size == pytest.approx(sizes[10], rel=0.05)


def test_keep_and_retune(model, tmp_path):
    prune(
        model, tmp_path, "--keep", "5%", "--trials", 3, "--retune", "--no-curves", *dev_flags(model)
    )
    kept, whole = (lines_of(folder / "phrase-table.gz") for folder in (tmp_path, model))
    assert 0.0475 <= sum(map(len, kept)) / sum(map(len, whole)) <= 0.05
    assert is_subsequence(kept, whole)
    assert load_model(tmp_path / "moses.ini").weights != load_model(model / "moses.ini").weights
    bleu = json.loads((tmp_path / "report.json").read_text())["bleu"]
    assert bleu["after"] > bleu["before"] - 2


def test_max_loss_reads_the_size_off_the_curve(model, tmp_path):
    summary = prune(model, tmp_path, "--max-loss", 3, "--by", "entropy", *dev_flags(model)).stdout
    report = json.loads((tmp_path / "report.json").read_text())
    assert 0.95 * report["choice"]["size"] <= report["kept_bytes"] <= report["choice"]["size"]
    assert report["choice"]["loss"] <= 3.001
    assert report["curves"]["entropy"]["bytes"][-1] == report["tables"][0]["before"]["bytes"]
    assert b"95% interval" in summary
    assert "Size against BLEU" in (tmp_path / "report.html").read_text()


def test_a_budget_that_removes_nothing_says_so(model, tmp_path):
    log = prune(model, tmp_path, "--keep", "9999 lines", "--by", "count").stderr
    assert b"nothing is removed: the whole table fits in 9999 lines" in log


def test_an_impossible_budget_names_a_possible_one(model, tmp_path):
    message = refused_prune(model, tmp_path, "--keep", "10")
    assert "Decoding" not in message
    quick = ["--trials", 2, "--sample", 1]
    prune(model, tmp_path, *re.search(r"--keep \S+", message)[0].split(), *quick)
    prune(model, tmp_path, "--keep", "10", "--allow-unknown-words", *quick)
    assert len(lines_of(tmp_path / "phrase-table.gz")) == 10


def test_a_pair_seen_once_earns_utility_only_in_other_sentences(model):
    ini, corpus = (
        load_model(model / "moses.ini"),
        TrainingText.read(model / "train.fr", model / "train.en"),
    )
    decoder = open_decoder(ini, BIN / "moses-ext-decode")
    translate, offered = decoder.translate, []

    def spy(model, sentences, **options):
        offered.append((sentences, lines_of(model.translation_tables()[0].path)))
        return translate(model, sentences, **options)

    decoder.translate = spy
    Utility().score(Evidence(ini.translation_tables(), ini, corpus, decoder))
    assert sorted(line for sentences, _ in offered for line in sentences) == sorted(corpus.source)
    for fold, (_, lines) in enumerate(offered):
        text = list(zip(corpus.source[fold::5], corpus.target[fold::5], strict=True))
        rows = (line.split(b" ||| ") for line in lines)
        rare = [row[:2] for row in rows if b" " in row[0] and row[4].strip().endswith(b" 1")]
        assert rare
        for f, e in rare:
            assert not any(
                b" %s " % f in b" %s " % s and b" %s " % e in b" %s " % t for s, t in text
            )
