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
    # The initial weights are as good as so small a dev set can find, so tuning starts from worse.
    model, wordy = moses_ext.load_model(small), tmp_path / "wordy.ini"
    model.with_weights({"WordPenalty0": (-2.0,)}).save(wordy)
    run("moses-ext-mert", dev.source, dev.target, "moses-ext-decode", wordy, cwd=tmp_path)
    before, pruned, poor, tuned = map(bleu, (full, small, wordy, tmp_path / "mert-work/moses.ini"))
    assert before > 45
    assert table["after"]["bytes"] < 2 / 3 * table["before"]["bytes"]
    assert pruned > before - 0.5
    assert tuned > max(poor + 2, before - 1)
