"""The default on a small corpus, its estimate of the loss, and the corrected word penalty."""

import logging

import numpy as np
import pytest

import moses_ext
from moses_ext.metrics.ngrams import LENGTH
from moses_ext.pruning import Evidence, small_corpora
from moses_ext.pruning.held_out import HeldOut
from moses_ext.pruning.length import WordPenalty, match_length
from moses_ext.wrappers.demo.text import installed_pairs, write_split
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


def test_the_top_up_adds_to_the_vote_and_ends_with_size(model, tmp_path, monkeypatch):
    def table(name, **flags):
        pruned(model, tmp_path / name, **flags)
        return lines_of(tmp_path / name / "phrase-table.gz")

    voted, small = table("fixed", percent=10), table("small")
    assert set(voted) < set(small)
    assert 0.6 < len(b"".join(small)) / len(b"".join(lines_of(model / "phrase-table.gz"))) < 2 / 3
    assert table("cramped", memory="1MB") == small
    monkeypatch.setattr(small_corpora, "_ENOUGH_WORDS", 1000)
    assert table("large") == voted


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


@pytest.mark.parametrize("flags", [{"paper": True}, {"by": "count"}, {"keep": "10%", "trials": 2}])
def test_named_methods_leave_the_weights(model, tmp_path, flags):
    report = pruned(model, tmp_path, **flags)
    assert report["word_penalty"] is report["estimate"] is None
    assert weights(tmp_path) == weights(model)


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
    held_out = HeldOut.of(Evidence.of(ini, *text, decoder=moses_ext.open_decoder(ini)), tmp_path)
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


@pytest.mark.parametrize(("growth", "asked"), [(1.01, False), (1.05, True), (0.97, True)])
def test_a_large_corpus_asks_its_own_language_model_about_a_clear_change_of_length(
    model, tmp_path, monkeypatch, growth, asked
):
    def lengths(self, loaded, weights, when):
        """The stand-in overstates the growth, and a lower penalty adds words."""
        change = growth - 1 - 0.01 * self.own_language_model
        change -= 0.1 * (weights.get("WordPenalty0", (-1,))[0] + 1)
        return np.full((50, 9), round(1000 * (1 + change * (when == "after"))))

    monkeypatch.setattr("moses_ext.pruning.held_out._LM_TEXT_BYTES", 2000)
    monkeypatch.setattr("moses_ext.wrappers.reports.pruning.chart", lambda *arguments: "")
    monkeypatch.setattr(HeldOut, "_statistics", lengths)
    penalty = pruned(model, tmp_path)["word_penalty"]
    expected = -1 + 10 * (growth - 1.01) * asked
    assert weights(tmp_path)["WordPenalty0"] == pytest.approx((expected,), abs=0.02)
    assert bool(penalty) == asked
