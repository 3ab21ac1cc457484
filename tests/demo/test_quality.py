"""Real text, from training to tuning, with bounds that a broken method falls outside."""

import sacrebleu

import moses_ext
from moses_ext.wrappers.demo.text import installed_pairs, write_split
from tests.support import run


def test_pruning_and_tuning_keep_bleu_on_the_demos_text(tmp_path):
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
    before, pruned, tuned = map(bleu, (full, small, tmp_path / "mert-work/moses.ini"))
    assert before > 43
    assert table["after"]["bytes"] < 2 / 3 * table["before"]["bytes"]
    assert pruned > before - 0.5
    assert tuned > max(pruned + 0.5, before - 1)
