import gzip
import re
from itertools import islice

import sacrebleu

from moses_ext.wrappers.demo.text import installed_pairs, write_split
from tests.demo.manual import README, blocks


def test_the_tasks_run_from_top_to_bottom(tmp_path):
    """On half of the demo's text. With much less, its words alone exceed the budgets."""
    text = write_split(islice(installed_pairs(), 0, None, 2), tmp_path)
    outputs, messages = zip(*(block.run(tmp_path) for block in blocks(README)), strict=True)
    raw, _train, _prune, tune, score, python, _filter, examples = outputs
    assert not re.search("tokenised|shifted|same text", "".join(messages))

    def lines(name):
        content = (tmp_path / name).read_bytes()
        return (gzip.decompress(content) if name.endswith(".gz") else content).decode().splitlines()

    def bleu(name):
        assert len(lines(name)) == len(text.test.pairs)
        return sacrebleu.corpus_bleu(lines(name), [lines("test.en")], tokenize="none", force=True)

    assert (tmp_path / "fr-en.pack").stat().st_size <= 200_000
    assert re.fullmatch(r"[A-Z].* open (the )?file\.", raw.splitlines()[-1])

    full = set(lines("model/phrase-table.gz"))
    tiny, small = (set(lines(f"{name}/phrase-table.gz")) for name in ("tiny", "small"))
    for kept in tiny, small, set(lines("table")):
        assert set() < kept < full
    assert 0.19 < len("".join(tiny)) / len("".join(full)) < 0.201
    assert re.fullmatch(r"open (the )?file\n", python)

    assert "tuned/moses.ini" in tune
    assert f"BLEU = {bleu('test.out').score:.2f}" in score
    assert bleu("test.out").score > 30

    assert len(re.findall("(?m)^> ", examples)) == 3
    assert lines("helped.out") != lines("test.out")
    assert bleu("helped.out").score > 30
