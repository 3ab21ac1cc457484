"""Under a tiny memory budget every column is on disk and in many parts, and nothing changes."""

import mmap
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import moses_ext
from moses_ext import memory
from moses_ext.pruning.selection import ranking, sorting

TINY = 40_000
columns = st.integers(0, 2**32).map(np.random.default_rng)


def tied(random, length=400):
    """Half of the values come from a few, as scores do."""
    few = random.choice([-np.inf, 0, 0, 0, 1, np.inf], length)
    return np.where(random.random(length) < 0.5, few, random.normal(size=length))


def test_a_long_array_is_a_file_without_a_name(tmp_path):
    with memory.budget(TINY, tmp_path):
        arrays = memory.zeros(1000), memory.computed(np.negative, np.arange(1000))
    assert all(isinstance(array.base.obj, mmap.mmap) for array in arrays)
    assert (arrays[0].sum(), arrays[1].sum()) == (0, -499_500)
    assert not list(tmp_path.iterdir())
    assert memory.zeros(1000).base is None


@given(columns, st.integers(1, 400))
def test_sorting_in_partitions_equals_sorting_at_once(random, depth):
    first, second = tied(random), tied(random)
    with memory.budget(TINY):
        assert np.array_equal(
            sorting.best_first([first, second], depth), np.lexsort((-second, -first))[:depth]
        )
        assert sorting.kth_largest(first, depth) == np.sort(first)[-depth]


@given(columns, st.integers(1, 20_000))
def test_the_kth_largest_lies_between_sampled_values(random, k):
    values = tied(random, 20_000)
    with memory.budget(100 * TINY):
        assert sorting.kth_largest(values, k) == np.sort(values)[-k]


@given(columns)
def test_ranks_in_partitions_equal_counting(random):
    groups, scores = random.integers(0, 30, 200).astype(np.uint64), tied(random, 200)
    ahead = (scores > scores[:, None]) | (
        (scores == scores[:, None]) & np.tri(200, k=-1, dtype=bool)
    )
    with memory.budget(TINY):
        ranks, leaders = (
            sorting.ranks_in_groups(groups, scores),
            sorting.best_in_groups(groups, scores),
        )
    assert np.array_equal(ranks, (ahead & (groups == groups[:, None])).sum(axis=1))
    assert np.array_equal(groups[leaders], groups)
    assert not ranks[leaders].any()


def pruned(model, out, **flags):
    text = {"source": model / "train.fr", "target": model / "train.en"}
    report = moses_ext.prune(model / "moses.ini", out, **text, **flags)
    return report, [
        (out / name).read_bytes() for name in ("phrase-table.gz", "reordering-table.gz")
    ]


@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"keep": "30%", "trials": 2},
        {"keep": "30%", "paper": True},
        {"by": "virtual-context,threshold,histogram", "context_top": 2},
    ],
    ids=str,
)
def test_pruning_does_not_depend_on_the_budget(model, tmp_path, flags):
    expected = pruned(model, tmp_path / "roomy", **flags)
    assert pruned(model, tmp_path / "tight", memory="200kB", **flags) == expected
    (stored,) = (tmp_path / "tight/.cache").glob("columns.*")
    assert pruned(model, tmp_path / "tight", memory="200kB", **flags) == expected
    stored.write_bytes(stored.read_bytes()[:5000])
    assert pruned(model, tmp_path / "tight", memory="200kB", **flags) == expected


def test_a_ranking_goes_deeper_when_a_budget_needs_it(model, tmp_path, monkeypatch):
    expected = pruned(model, tmp_path / "whole", by="entropy", keep="60%")
    monkeypatch.setattr(ranking, "_FIRST_DEPTH", 50)
    assert pruned(model, tmp_path / "deepened", by="entropy", keep="60%") == expected


def test_a_disk_without_room_is_refused_before_the_long_work(model, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: (10**9, 10**9, 1000))
    with pytest.raises(moses_ext.MosesExtError, match=r"pruning needs about \d+\.\d kB of disk"):
        pruned(model, tmp_path / "out", memory="200kB")
    assert not (tmp_path / "out").exists()
