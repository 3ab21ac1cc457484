import os

import numpy as np

from moses_ext.io.outputs import claimed_file
from moses_ext.pruning.cache import ScoreCache
from moses_ext.wrappers.cli.main import run_command


def store_in_turn(folder, names):
    for age, name in enumerate(names):
        ScoreCache(folder).store(name, 0, np.ones(2))
        os.utime(next(folder.glob(f"{name}.v1.*")), (age, age))


def stored(folder):
    return sorted(path.name.split(".")[0] for path in folder.iterdir())


def test_the_least_recently_used_go_and_only_ours(tmp_path):
    (tmp_path / "mine.npy.gz").touch()
    os.utime(tmp_path / "mine.npy.gz", (0, 0))
    store_in_turn(tmp_path, "abcd")
    assert ScoreCache(tmp_path).load("a", 0).tolist() == [1, 1]
    ScoreCache(tmp_path, 3).store("e", 0, np.ones(2))
    assert stored(tmp_path) == ["a", "d", "e", "mine"]


def test_the_default_bound(tmp_path):
    names = [f"n{number:02}" for number in range(35)]
    store_in_turn(tmp_path, names)
    assert stored(tmp_path) == names[3:]


def test_a_run_keeps_all_its_own_scores(tmp_path):
    cache = ScoreCache(tmp_path, 1)
    for name in "ab":
        cache.store(name, 0, np.ones(2))
    assert stored(tmp_path) == ["a", "b"]


def test_two_runs_may_store_the_same_scores(tmp_path):
    store_in_turn(tmp_path, "a")
    with claimed_file(next(tmp_path.iterdir())):
        ScoreCache(tmp_path).store("a", 0, np.ones(2))
    assert stored(tmp_path) == ["a"]


def test_the_flag(task, tmp_path):
    store_in_turn(tmp_path / ".cache", "ab")
    corpus = [f"--source={task}/dev.f", f"--target={task}/dev.e", "--by=significance"]
    run_command("prune", [f"{task}/moses.ini", *corpus, f"--out={tmp_path}", "--cache-files=2"])
    assert stored(tmp_path / ".cache") == ["b", "significance"]
