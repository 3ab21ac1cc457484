"""Real text, from training to tuning, with bounds that a broken method falls outside."""

import pytest
import sacrebleu

import moses_ext
from moses_ext.wrappers.demo.text import installed_pairs, write_split
from tests.support import run


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("quality")
    train, dev, test = write_split(installed_pairs(), tmp_path)
    full, small = tmp_path / "full/moses.ini", tmp_path / "small/moses.ini"

    def bleu(ini):
        translator = moses_ext.Translator(ini, pretokenised=True)
        found = translator.translate(test.source.read_text().splitlines())
        references = [test.target.read_text().splitlines()]
        return sacrebleu.corpus_bleu(found, references, tokenize="none", force=True).score

    text = {"source": train.source, "target": train.target}
    run("moses-ext", "train", *(f"--{k}={v}" for k, v in text.items()), "--out", full.parent)
    table = moses_ext.prune(full, small.parent, **text)["tables"][0]
    run("moses-ext-mert", dev.source, dev.target, "moses-ext-decode", small, cwd=tmp_path)
    return table, *map(bleu, (full, small, tmp_path / "mert-work/moses.ini"))


def test_pruning_and_tuning_keep_bleu_on_the_demos_text(results):
    table, before, pruned, tuned = results
    assert before > 43
    assert table["after"]["bytes"] < 2 / 3 * table["before"]["bytes"]
    assert pruned > before - 0.5
    assert tuned > max(pruned, before - 1)


@pytest.mark.xfail(strict=True, reason="the default tuner gains 0.45 here, and batch MIRA 0.97")
def test_tuning_gains_half_a_point_on_the_demos_text(results):
    _, _, pruned, tuned = results
    assert tuned > pruned + 0.5
