"""Each call keeps to its own memory budget."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import moses_ext
from moses_ext import memory, pruning
from tests.support import FIXTURES


def test_two_calls_at_once_keep_their_own_budgets_in_all_their_threads(tmp_path, monkeypatch):
    monkeypatch.chdir(FIXTURES / "released")
    meeting, seen = threading.Barrier(2, timeout=60), {}

    def look(block):
        meeting.wait()  # Both budgets are set now, and stay so until both calls have looked.
        seen[memory.overflow_folder()] = memory.allowance()
        meeting.wait()
        return np.ones(len(block.sizes))

    class Looking(pruning.Criterion):
        name = "looking"

        def score(self, evidence):
            return evidence.measure(look)

        def select(self, scores):
            return pruning.at_least(scores, 1)

    def prune(size):
        moses_ext.prune(Path("moses.ini"), tmp_path / size, by=Looking(), memory=size, threads=2)
        return memory.allowance()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(prune, ["300MB", "5GB"])) == [memory.DEFAULT_BUDGET] * 2
    assert seen == {tmp_path / "300MB": 300_000_000, tmp_path / "5GB": 5_000_000_000}
