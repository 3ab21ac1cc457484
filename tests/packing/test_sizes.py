"""``pack --size``"""

import re

import pytest
import sacrebleu

import moses_ext
from moses_ext import MosesExtError, Translator, load_model
from moses_ext.packing.trials import best_share
from moses_ext.pruning.selection.budget import largest_within
from moses_ext.values import byte_size
from tests import toy
from tests.packing.packs import pack, unpack


def bleu(file, model):
    found = Translator(file).translate((model / "dev.fr").read_text().splitlines())
    references = [(model / "dev.en").read_text().splitlines()]
    return sacrebleu.corpus_bleu(found, references, tokenize="none").score


def test_fills_the_size_tunes_and_reports_true_figures(model, tmp_path, capsys):
    text = ["--source", model / "train.fr", "--target", model / "train.en", "--by", "utility"]
    dev = ["--dev-source", model / "dev.fr", "--dev-ref", model / "dev.en"]
    file = pack(model / "moses.ini", tmp_path / "packed", "--size", "6kB", *text, *dev)
    assert 5700 < file.stat().st_size <= 6000
    summary = capsys.readouterr().out
    before, after = re.search(r"Dev BLEU: (\S+) before, (\S+) after", summary).groups()
    assert (before, after) == (
        f"{bleu(model / 'moses.ini', model):.2f}",
        f"{bleu(file, model):.2f}",
    )
    assert float(after) > float(before) - 2
    assert load_model(file).weights != load_model(model / "moses.ini").weights
    assert len(re.findall(r"(?m)^ *[\d.]+ kB .* \d+\.\d\d$", summary.partition("curve")[2])) >= 3
    assert [path.name for path in tmp_path.iterdir()] == ["packed"]


@pytest.mark.parametrize("flags", [[], ["--hierarchical"]], ids=["phrases", "rules"])
def test_a_size_too_small_is_refused_with_one_that_is_met(model, tmp_path, flags):
    model = toy.train(tmp_path, *flags) if flags else model
    with pytest.raises(MosesExtError, match="cannot be met") as refusal:
        pack(model / "moses.ini", tmp_path / "packed", "--size", "1kB")
    size = re.search(r"`size` (\S+) or more", str(refusal.value))[1]
    file = pack(model / "moses.ini", tmp_path / "packed", "--size", size)
    assert 0.8 * byte_size(size) < file.stat().st_size <= byte_size(size)
    assert bleu(file, model) == bleu(unpack(file, tmp_path / "folder"), model) > 20


def test_a_model_that_fits_is_kept_whole(model, tmp_path):
    whole = pack(model / "moses.ini", tmp_path / "whole").read_bytes()
    assert pack(model / "moses.ini", tmp_path / "sized", "--size", "1MB").read_bytes() == whole
    less = pack(model / "moses.ini", tmp_path / "less", "--size", len(whole) - 1)
    assert 0.85 * len(whole) < less.stat().st_size < len(whole)


def test_flags_for_pruning_need_a_size(model, tmp_path):
    with pytest.raises(MosesExtError, match="`source` is for pruning"):
        pack(model / "moses.ini", tmp_path / "packed", "--source", model / "train.fr")


def test_the_share_is_the_best_one_for_the_fitted_losses():
    def score(tables, models):
        return 30 - 90 / tables - 40 / models

    probes = [100 / 16, 100 / 8, 25, 50]
    best = max(range(1, 100), key=lambda percent: score(percent, 100 - percent))
    share = best_share([score(own, 50) for own in probes], [score(50, own) for own in probes])
    assert share == pytest.approx(best / 100, abs=0.01)


@pytest.mark.parametrize("limit", [10, 600, 5000, 123_456, 10**9])
@pytest.mark.parametrize("guess", [0.5, 7, 200])
def test_the_search_finds_nearly_the_largest_that_fits(limit, guess):
    def size(count):
        return round(500 + 20 * count**0.85)

    count, found = largest_within(limit, lambda count: (count, size(count)), 3, 10**5, guess, 0.01)
    best = max((count for count in range(3, 10**5 + 1) if size(count) <= limit), default=3)
    assert found == size(count)
    assert count == best or 0.99 * limit <= found <= limit


def test_scores_are_smoothed_only_if_the_weights_are_tuned(model, tmp_path):
    def certain(name, *flags):
        """The lines whose p(e|f) is 1, as it is for any source that was seen once."""
        dev = ["--dev-source", model / "dev.fr", "--dev-ref", model / "dev.en"]
        file = pack(model / "moses.ini", tmp_path / f"{name}.pack", "--size", "6kB", *dev, *flags)
        lines = toy.lines_of(unpack(file, tmp_path / name).with_name("phrase-table.gz"))
        return sum(float(line.split(b"|||")[2].split()[2]) > 0.98 for line in lines)

    assert certain("tuned") < certain("kept", "--keep-weights") / 2


def test_ngrams_that_outgrow_the_memory_are_warned_of(model, tmp_path, caplog):
    for memory, warned in ("1GB", False), ("10kB", True):
        moses_ext.pack(model / "moses.ini", tmp_path / memory, size="6kB", memory=memory)
        assert ("which is over `memory`" in caplog.text) == warned


def test_without_a_dev_set_the_length_is_measured_unless_the_weights_stay(model, tmp_path, capsys):
    pack(model / "moses.ini", tmp_path / "held", "--size", "6kB")
    assert "as long as the full model's" in capsys.readouterr().out
    file = pack(model / "moses.ini", tmp_path / "kept", "--size", "6kB", "--keep-weights")
    assert "as long as" not in capsys.readouterr().out
    assert load_model(file).weights == load_model(model / "moses.ini").weights
