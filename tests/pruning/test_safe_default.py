"""The default on a small corpus, its estimate of the loss, and the corrected word penalty."""

import logging
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import moses_ext
from moses_ext.metrics.ngrams import LENGTH
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.model.tables.rows import ALL_ROWS
from moses_ext.pruning import Evidence, small_corpora
from moses_ext.pruning.checks.held_out import HeldOut
from moses_ext.pruning.checks.invented import InventedText
from moses_ext.pruning.checks.length import WordPenalty, match_length
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.wrappers.demo.text import installed_pairs, write_split
from tests.pruning.helpers import spy_on_traces
from tests.support import run
from tests.toy import lines_of


def pruned(model, out, **flags):
    text = {"source": model / "train.fr", "target": model / "train.en"}
    return moses_ext.prune(model / "moses.ini", out, **text, **flags)


def weights(folder):
    return moses_ext.load_model(folder / "moses.ini").weights


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    train = write_split(installed_pairs(), folder).train
    run("moses-ext", "train", "--source", train.source, "--target", train.target, "--out", folder)
    return folder


def words_of_output(folder, source):
    return len(run("moses-ext-decode", "-f", folder / "moses.ini", "-i", source).stdout.split())


def test_the_top_up_adds_to_the_vote_and_ends_with_variety(real, tmp_path, monkeypatch):
    def table(name, **flags):
        pruned(real, tmp_path / name, cache=tmp_path / "cache", keep_weights=True, **flags)
        return lines_of(tmp_path / name / "phrase-table.gz")

    voted, small = table("fixed", percent=10), table("small")
    assert set(voted) < set(small)
    assert 0.5 < len(b"".join(small)) / len(b"".join(lines_of(real / "phrase-table.gz"))) < 2 / 3
    assert table("cramped", memory="1MB") == small
    monkeypatch.setattr(small_corpora, "_VARIETY", (500, 1000))
    assert table("large") == voted


def test_the_share_follows_the_word_pairs_seen_once_and_not_the_tokens(real, monkeypatch):
    words = [b"", *(real / "train.fr").read_bytes().splitlines(), b""]
    letters = [" ".join(line.decode().replace(" ", "_")).encode() for line in words]
    assert small_corpora.share_needed(words) > 0.5
    assert small_corpora.share_needed(letters) == small_corpora.share_needed(2 * words) == 0
    assert small_corpora.share_needed([b"one", b"word"]) == 0

    counts = Counter(pair for line in words for pair in pairwise(line.split()))
    novelty = [*counts.values()].count(1) / counts.total()
    monkeypatch.setattr(small_corpora, "_NOVELTY", (0, 4 * novelty))
    monkeypatch.setattr(small_corpora, "_VARIETY", (0, 2 * len(counts)))
    assert small_corpora.share_needed(words) == pytest.approx(0.65 / 8 / 2)


def test_a_large_loss_is_foreseen_and_the_length_is_restored(real, tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "moses_ext"):
        report = pruned(real, tmp_path, percent=10)
    assert report["estimate"]["loss"] > 2
    assert "pruning may cost" in caplog.text
    assert weights(tmp_path) == {
        **weights(real),
        "WordPenalty0": (report["word_penalty"]["after"],),
    }
    full, corrected = (words_of_output(folder, real / "dev.fr") for folder in (real, tmp_path))
    assert pruned(real, tmp_path, percent=10) == report, "a warm cache changes nothing"

    assert pruned(real, tmp_path, percent=10, keep_weights=True)["word_penalty"] is None
    assert weights(tmp_path) == weights(real)
    assert abs(corrected - full) < abs(words_of_output(tmp_path, real / "dev.fr") - full) / 2


def test_with_a_dev_set_the_report_is_of_the_written_ini(real, tmp_path):
    dev = {"dev_source": real / "dev.fr", "dev_ref": real / "dev.en"}
    report = pruned(real, tmp_path, percent=10, **dev)
    full, corrected = (words_of_output(folder, real / "dev.fr") for folder in (real, tmp_path))
    assert report["word_penalty"]["length_ratio_after"] == pytest.approx(corrected / full)
    assert corrected == pytest.approx(full, rel=0.01)
    assert report["estimate"] is None
    assert not report["bleu"]["retuned"]


@pytest.mark.parametrize(
    "flags", [{"paper": True}, {"by": "count", "keep_weights": True}, {"keep": "10%", "trials": 2}]
)
def test_the_published_method_and_trials_leave_the_weights(real, tmp_path, flags):
    report = pruned(real, tmp_path, **flags)
    assert report["word_penalty"] is report["estimate"] is None
    assert weights(tmp_path) == weights(real)


@pytest.mark.parametrize(
    ("flags", "corpus"),
    [
        ({"by": "significance"}, True),
        ({"by": "utility", "keep": "8%"}, True),
        ({"by": "count"}, False),
    ],
)
def test_any_method_holds_the_length_of_new_text(real, tmp_path, flags, corpus):
    text = {"source": real / "train.fr", "target": real / "train.en"} if corpus else {}
    source = tmp_path / "new.fr"
    source.write_bytes((real / "dev.fr").read_bytes() + (real / "test.fr").read_bytes())
    errors, full = [], words_of_output(real, source)
    for keep in False, True:
        report = moses_ext.prune(real / "moses.ini", tmp_path, **text, **flags, keep_weights=keep)
        errors.append(abs(words_of_output(tmp_path, source) - full))
        assert report["estimate"] is None
    assert errors[0] < errors[1]


def test_invented_text_is_new_but_has_the_words_of_real_text(real):
    evidence = Evidence.of(real / "moses.ini")
    invented = InventedText(evidence)
    for block in read_blocks(evidence.tables[0]):
        invented.note(block)
    corpus = (real / "train.fr").read_bytes().splitlines()
    ours, theirs = (Counter(b" ".join(text).split()) for text in (invented.sentences, corpus))
    assert ours.keys() <= theirs.keys()
    assert len(dict(ours.most_common(20)).keys() & dict(theirs.most_common(20))) >= 14
    assert len({*invented.sentences} & {*corpus}) < len(invented.sentences) / 10


@pytest.mark.parametrize("fault", ["feature", "language model"])
def test_a_model_that_no_decoder_runs_is_pruned_with_its_weights(
    own_model, tmp_path, caplog, fault
):
    ini = own_model / "moses.ini"
    if fault == "feature":
        ini.write_text(ini.read_text().replace("[feature]", "[feature]\nTargetBigramFeature"))
    else:
        (own_model / "lm.arpa.gz").write_text("nonsense\n")
    assert moses_ext.prune(ini, tmp_path / "out", by="count")["word_penalty"] is None
    assert "the output's length is not held" in caplog.text


def test_a_model_without_a_word_penalty_still_gets_an_estimate(own_model, tmp_path):
    ini = own_model / "moses.ini"
    ini.write_bytes(b"".join(x for x in lines_of(ini) if not x.startswith(b"WordPenalty")))
    report = pruned(own_model, tmp_path / "out")
    assert report["estimate"]
    assert report["word_penalty"] is None


def test_held_out_text_is_translated_as_new_text_is(real, tmp_path):
    """A model that had learnt from it would give most of it back word for word."""
    ini = moses_ext.load_model(real / "moses.ini")
    text = real / "train.fr", real / "train.en"
    evidence = Evidence.of(ini, *text, decoder=moses_ext.open_decoder(ini))
    whole = Excerpt.copy(evidence, ALL_ROWS, tmp_path, "")
    held_out = HeldOut(HeldOut.text(evidence), tmp_path, lambda: whole)
    sums = held_out.before.sum(axis=0)
    assert 0.1 < sums[3] / sums[7] < 0.5, "of the 4-grams"


@pytest.mark.parametrize("response", [0, 3, 30])
@pytest.mark.parametrize("unit", [-1.0, 2.3])
def test_the_search_finds_the_weight_whatever_the_response(unit, response):
    def statistics(length):
        rows = np.zeros((1, 9), np.int64)
        rows[:, LENGTH] = length
        return rows

    def translate(changed):
        return statistics(round(990 + response * changed.get("W", (0,))[0] / unit))

    correction = match_length(WordPenalty("W", 0.0, unit), statistics(1000), translate)
    assert correction.statistics[0, LENGTH] == (1000 if response else 990)
    assert bool(correction.weights) == bool(response)


def test_the_default_vote_decodes_half_of_a_huge_corpus(model, tmp_path, monkeypatch):
    pruned(model, tmp_path / "half", sample=len(lines_of(model / "train.fr")) // 2)
    monkeypatch.setattr(small_corpora, "_HUGE_CORPUS", 1000)
    decoded = []
    spy_on_traces(monkeypatch, lambda ini, sentences: decoded.extend(sentences))
    pruned(model, tmp_path / "huge")
    assert decoded == (model / "train.fr").read_bytes().splitlines()[::2]
    half, huge = (lines_of(tmp_path / name / "phrase-table.gz") for name in ("half", "huge"))
    assert half == huge


def test_a_large_corpus_has_its_length_measured_under_its_own_language_model(
    real, tmp_path, monkeypatch
):
    """So the weight is the one found without any corpus, and the loss is still estimated."""
    monkeypatch.setattr("moses_ext.pruning.checks.held_out._LM_TEXT_BYTES", 20_000)
    alone = moses_ext.prune(real / "moses.ini", tmp_path / "alone", by="entropy")["word_penalty"]
    assert alone["after"] != alone["before"]
    assert pruned(real, tmp_path / "with", by="entropy")["word_penalty"] == alone
    report = pruned(real, tmp_path / "vote", percent=10)
    assert report["word_penalty"]["length_ratio_after"] == pytest.approx(1, abs=0.01)
    assert report["estimate"]["loss"] > 1
