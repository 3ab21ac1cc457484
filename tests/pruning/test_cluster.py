"""A real Dask scheduler and two worker processes, on this machine's loopback interface."""

import socket

import pytest

from tests.pruning.helpers import dev_flags, prune, refused_prune, script
from tests.support import BIN, run

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **settings) as started:
        yield started


def scheduler_flags(cluster, folder):
    return ["--scheduler", cluster.scheduler_address, "--shared-scratch", folder]


def assert_same_files(first, second, names):
    for name in names:
        assert (first / name).read_bytes() == (second / name).read_bytes(), name


def test_training_equals_a_local_run(cluster, model, tmp_path):
    text = ["--source", "train.fr", "--target", "train.en", "--alignment", "train.align"]
    run(
        "moses-ext",
        "train",
        *text,
        "--out",
        tmp_path,
        *scheduler_flags(cluster, tmp_path),
        cwd=model,
    )
    assert_same_files(model, tmp_path, ["phrase-table.gz", "reordering-table.gz"])


def test_pruning_equals_a_local_run_though_a_worker_is_killed(cluster, model, tmp_path):
    # The first decoding shard kills the worker that runs it.
    decoder = script(
        tmp_path / "decoder",
        f'case "$*" in *-input-file*) mkdir "{tmp_path}/killed" && kill -9 $PPID && exit;; esac\n'
        f'exec "{BIN}/moses-ext-decode" "$@"',
    )
    flags = ["--nbest", 3, "--decoder", decoder, *dev_flags(model)]
    prune(model, tmp_path / "remote", *flags, *scheduler_flags(cluster, tmp_path))
    assert (tmp_path / "killed").is_dir()
    prune(model, tmp_path / "local", *flags)
    names = ["phrase-table.gz", "reordering-table.gz", "report.json"]
    assert_same_files(tmp_path / "local", tmp_path / "remote", names)
    assert not list(tmp_path.glob(".moses-ext-*"))


def test_an_unreachable_scheduler_is_refused(model, tmp_path):
    with socket.socket() as ours_but_not_listening:
        ours_but_not_listening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours_but_not_listening.getsockname()[1]}"
        assert "no Dask scheduler answers" in refused_prune(model, tmp_path, "--scheduler", address)
