import sys

import numpy as np
import pytest

from moses_ext import load_model, pruning
from tests.support import ROOT, run
from tests.toy import is_subsequence, lines_of


def test_the_example_of_a_users_criterion(model, tmp_path):
    inputs = [model / name for name in ("moses.ini", "train.fr", "train.en")]
    output = run(sys.executable, ROOT / "examples/own_criterion.py", *inputs, tmp_path).stdout
    kept, whole = (lines_of(folder / "phrase-table.gz") for folder in (tmp_path, model))
    assert int(output.split()[3]) <= len(kept) < len(whole) / 4
    assert is_subsequence(kept, whole)


def test_writing_keeps_words_known_unless_told_not_to(model, tmp_path):
    evidence = pruning.Evidence.of(load_model(model / "moses.ini"))
    longest = evidence.measure(lambda block: block.source.lengths) == 7
    words = set((model / "train.fr").read_bytes().split())
    for keep_words, added in ((True, len(words)), (False, 0)):
        pruning.write_model(evidence, longest, tmp_path, keep_words=keep_words)
        assert len(lines_of(tmp_path / "phrase-table.gz")) == longest.sum() + added
    with pytest.raises(ValueError, match="one for each row"):
        pruning.write_model(evidence, np.ones(3, bool), tmp_path)
