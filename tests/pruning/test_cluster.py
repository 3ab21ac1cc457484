"""A real Dask scheduler and two worker processes, on this machine's loopback interface."""

import os
import socket
import subprocess
import sys

import pytest

from moses_ext import load_model, pack
from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.errors import MosesExtError
from moses_ext.wrappers.cli.main import run_command
from moses_ext.wrappers.cluster import workers
from tests.pruning.helpers import dev_flags, prune, prune_arguments, refused_prune
from tests.safety.helpers import wait_until
from tests.support import BIN, run, script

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


def test_a_packed_model_is_searched_on_this_machine(cluster, model, tmp_path):
    """``build`` tries packed models while it has a cluster."""
    pack(model / "moses.ini", packed := tmp_path / "m.pack")
    with distributed.Client(cluster) as client:
        decoder = EmbeddedDecoder((), workers.ClusterWorkers(client, None, 2, tmp_path, 1))
        assert decoder.translate(load_model(packed), [b"le chat"]).best(1) == [b"the cat"]


def test_constrained_rules_equal_a_local_run(cluster, model, tmp_path):
    text = ["--source", "train.fr", "--target", "train.en", "--alignment", "train.align"]
    train = ["moses-ext", "train", *text, "--hierarchical", "--constrained", "--out"]
    run(*train, tmp_path / "local", cwd=model)
    run(*train, tmp_path / "remote", *scheduler_flags(cluster, tmp_path), cwd=model)
    assert_same_files(tmp_path / "local", tmp_path / "remote", ["rule-table.gz"])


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


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """A folder on ``PATH`` for stand-ins of SLURM's programs."""
    pytest.importorskip("dask_jobqueue")
    loopback = next(name for _, name in socket.if_nameindex() if name.startswith("lo"))
    settings = {
        "INTERFACE": loopback,
        "SCHEDULER_OPTIONS": "{'dashboard_address': '127.0.0.1:0'}",
        "WORKER_EXTRA_ARGS": "['--dashboard-address', '127.0.0.1:0']",
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"DASK_JOBQUEUE__SLURM__{name}", value)
    script(tmp_path / "squeue", "exit 1")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


def test_jobs_are_submitted_with_the_queues_own_time_limit_and_cancelled(queue, model):
    start = f'exec $(tail -n 1 "{queue}/job") > /dev/null 2>&1 &'
    script(queue / "sbatch", f'grep . "$1" > "{queue}/job"\n{start}\necho $!')
    script(queue / "scancel", f'kill "$1"; touch "{queue}/cancelled"')
    flags = ["--jobs", 1, "--queue-flags", "--exclusive", "--shared-scratch", queue]
    prune(model, queue / "out", "--by", "significance", *flags)
    job = (queue / "job").read_text()
    assert "#SBATCH --exclusive" in job
    assert "#SBATCH -t" not in job
    assert (queue / "cancelled").exists()


def test_jobs_that_end_without_starting_a_worker_fail_the_run(queue, model):
    script(queue / "sbatch", "echo 7")
    script(queue / "squeue", f'mkdir "{queue}/listed" && echo 7; echo 77')
    script(queue / "scancel", "true")
    assert "jobs have ended" in refused_prune(model, queue / "out", "--jobs", 1, timeout=120)


def test_jobs_that_end_midway_fail_the_run(queue, model):
    start = 'exec $(grep . "$1" | tail -n 1 | sed s/--nanny/--no-nanny/) > /dev/null 2>&1 &'
    script(queue / "sbatch", f'cp "$1" "{queue}/job"; set -- "{queue}/job"\n{start}\necho 7')
    script(queue / "squeue", f'[ -e "{queue}/ended" ] || echo 7')
    script(queue / "scancel", "true")
    decoder = script(
        queue / "decoder",
        f'case "$*" in *-input-file*) touch "{queue}/ended"; kill -9 $PPID; exit;; esac\n'
        f'exec "{BIN}/moses-ext-decode" "$@"',
    )
    flags = ["--jobs", 1, "--decoder", decoder, "--shared-scratch", queue]
    assert "jobs have ended" in refused_prune(model, queue / "out", *flags, timeout=120)
    assert (queue / "ended").exists()


def test_a_scheduler_that_dies_gets_one_message(model, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    place = ["--host", "127.0.0.1", "--port", port, "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(
        [BIN / "dask", "scheduler", *place], stderr=subprocess.DEVNULL
    ) as scheduler:
        try:
            distributed.Client(f"127.0.0.1:{port}", timeout=60).close()
            arguments = [*prune_arguments(model, tmp_path), "--scheduler", f"127.0.0.1:{port}"]
            with subprocess.Popen(
                [BIN / "moses-ext", *arguments], stderr=subprocess.PIPE
            ) as pruning:
                assert any(b"Waiting for the first worker" in line for line in pruning.stderr)
                scheduler.kill()
                (message,) = pruning.stderr.readlines()
        finally:
            scheduler.kill()
    assert pruning.returncode == 1
    assert b"is gone" in message


def test_a_job_that_the_queue_refuses_fails_the_run(queue, model):
    script(queue / "sbatch", "echo 'invalid partition' >&2; exit 1")
    assert "invalid partition" in refused_prune(model, queue / "out", "--jobs", 2, timeout=120)


def test_workers_hold_the_embedded_decoder_for_a_budget_and_then_let_go(cluster, model, tmp_path):
    flags = ["--keep", "9%", "--trials", 2, "--sample", 30, "--no-curves", *dev_flags(model)]
    prune(model, tmp_path / "local", *flags)
    prune(model, tmp_path / "remote", *flags, *scheduler_flags(cluster, tmp_path))
    assert_same_files(tmp_path / "local", tmp_path / "remote", ["phrase-table.gz", "report.json"])
    with distributed.Client(cluster) as client:
        held = client.run(lambda: len(sys.modules["moses_ext.decoding.embedded"]._residents))
    assert set(held.values()) == {0}


def test_workers_that_pause_for_memory_fail_the_run(cluster, model, tmp_path, monkeypatch):
    def pause_at(share, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share

    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_CHECKS", 0.05)
    _, *flags = [*prune_arguments(model, tmp_path), *scheduler_flags(cluster, tmp_path)]
    with distributed.Client(cluster) as client:
        client.run(pause_at, 1e-9)
        try:
            wait_until(lambda: all(client.run(workers._is_stalled).values()))
            with pytest.raises(MosesExtError, match=r"paused for lack of memory.* --job-memory"):
                run_command("prune", list(map(str, flags)))
        finally:
            client.run(pause_at, 0.8)
