"""One run at a time in a folder, and nothing left of a run that was killed."""

import errno
import fcntl
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import moses_ext
from moses_ext.errors import BusyError, DecoderError
from moses_ext.io import locks
from moses_ext.io.outputs import atomic_file, claimed_folder, scratch_folder, write_text
from moses_ext.tuning.settings import Settings
from moses_ext.wrappers.decoders.processes import running
from tests.safety.helpers import is_running, tree, wait_until
from tests.support import BIN, refusal, script

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
HOLDER = """
import sys
from moses_ext.io.outputs import atomic_file, scratch_folder, staged_folder
with staged_folder("out", "ini") as staging, scratch_folder(), atomic_file("out/file"):
    (staging / "table").touch()
    print(flush=True)
    sys.stdin.read()
"""


@contextmanager
def started(*command, **options):
    """A process that gets ``kill -9`` at the end."""
    with subprocess.Popen([*map(str, command)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def holding(folder):
    (folder / "tmp").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = {**os.environ, "TMPDIR": str(folder / "tmp")}
    with started(sys.executable, "-c", HOLDER, cwd=folder, env=environment, **pipes) as process:
        assert process.stdout.readline()
        yield


@pytest.mark.parametrize(
    "command",
    [
        "tune dev.f dev.e moses-ext-decode moses.ini --working-dir {out}",
        "prune moses.ini --by histogram --out {out}",
        "evaluate moses.ini --source dev.f --ref dev.e --out {out}",
        "train --source dev.f --target dev.e --alignment dev.f --out {out}",
        "run {config}",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_busy_folder_is_refused(task, tmp_path, command):
    out, config = tmp_path / "out", tmp_path / "a.yaml"
    config.write_text(f"out: {out}\nprune: {{ini: {task}/moses.ini, by: histogram}}")
    with claimed_folder(out):
        message = refusal("moses-ext", *command.format(out=out, config=config).split(), cwd=task)
        assert f"{out}: another run is writing there" in message
        assert tree(out) == {}


def test_a_run_may_claim_again_and_another_thread_may_not(task, tmp_path):
    def tune():
        ini, settings = task / "moses.ini", Settings(maximum_rounds=1)
        texts = task / "dev.f", task / "dev.e"
        return moses_ext.tune(ini, moses_ext.open_decoder(ini), *texts, tmp_path, settings)

    with ThreadPoolExecutor(1) as pool:
        with claimed_folder(tmp_path):
            assert tune().rounds
            with pytest.raises(BusyError):
                pool.submit(tune).result()
        assert pool.submit(tune).result().rounds


def test_a_run_may_claim_its_own_scratch_folder(tmp_path):
    with scratch_folder(tmp_path) as scratch, claimed_folder(scratch) as folder:
        assert folder == scratch


def test_a_file_that_is_being_written_is_refused(tmp_path):
    with atomic_file(tmp_path / "a") as file:
        file.write(b"first")
        write_text(tmp_path / "b", "other")
        with pytest.raises(BusyError):
            write_text(tmp_path / "a", "second")
    assert tree(tmp_path) == {"a": b"first", "b": b"other"}


@pytest.mark.parametrize("can_lock", [True, False])
def test_only_a_dead_runs_files_are_cleared(tmp_path, monkeypatch, can_lock):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if not can_lock:
        monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr("logging.Logger.warning", lambda _, text, *values: warned.append(text))
    warned, mine = [], ["out/.moses-ext-notes", "out/.draft.12345678.partial", "tmp/a.partial"]
    with holding(tmp_path):
        for name in mine:
            (tmp_path / name).touch()
        live = tree(tmp_path)
        with scratch_folder(), scratch_folder(tmp_path / "out"):
            pass
        assert tree(tmp_path) == live
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(locks, "_host", lambda: "0" * 8)
        with claimed_folder(tmp_path / "out"):
            assert tree(tmp_path) == live
    with claimed_folder(tmp_path / "out"):
        assert set(tree(tmp_path)) == {"out", "tmp", *mine}
    assert bool(warned) != can_lock


@needs_proc
def test_a_killed_run_takes_its_decoder_and_the_wrappers_children(task, tmp_path):
    # ``timeout`` moves its child into another process group.
    body = f"timeout 99 sleep 99 &\necho $$ $! > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/ids"
    decoder = script(tmp_path / "decoder", f"{body}\nwait")
    command = ["evaluate", "moses.ini", "--source", "dev.f", "--ref", "dev.e", "--decoder"]
    with started(BIN / "moses-ext", *command, decoder, cwd=task, env={"TMPDIR": str(tmp_path)}):
        wait_until((tmp_path / "ids").exists)
        processes = (tmp_path / "ids").read_text().split()
        assert all(map(is_running, processes))
    wait_until(lambda: not any(map(is_running, processes)))


@needs_proc
def test_a_wrapper_that_fails_leaves_no_child(tmp_path):
    wrapper = script(tmp_path / "wrapper", "sleep 99 > /dev/null &\necho $!\nexit 3")
    with pytest.raises(DecoderError, match="status 3"), running("it", [str(wrapper)]) as output:
        child = int(output.readline())
    wait_until(lambda: not is_running(child))
