"""A rerun that fails leaves the earlier result, and never passes it off as its own."""

import shutil
from pathlib import Path

import pytest

from moses_ext.errors import DecoderError, InputError, MosesExtError, WriteError
from moses_ext.io.outputs import staged_folder
from moses_ext.tuning.tuner import Tuner
from moses_ext.wrappers.cli.main import run_command
from moses_ext.wrappers.dropins import mert_job
from tests.safety.helpers import tree

NARROW = ["--decoder-flags", "-max-trans-opt-per-coverage 2"]


@pytest.fixture
def tune(task, tmp_path):
    def tune(*flags):
        paths = [task / "dev.f", task / "dev.e", "moses-ext-decode", task / "moses.ini"]
        quick = ["--nbest", 5, "--max", 2, "--no-ensemble", "--random-restarts", 1]
        run_command("tune", [*map(str, [*paths, *quick, "--working-dir", tmp_path / "w", *flags])])
        return tree(tmp_path / "w")

    return tune


def failing(patch, owner, name, fault, after=0):
    real, calls = getattr(owner, name), []

    def fail(*arguments, **options):
        calls.append(None)
        if len(calls) > after:
            raise fault
        return real(*arguments, **options)

    patch.setattr(owner, name, fail)


@pytest.mark.parametrize(
    "flags",
    [["--decoder-flags", "-stak 9"], ["--activate-features", "LM7"], ["--range", "LM0:0..1,0..1"]],
)
def test_a_refused_run_changes_nothing(tune, tmp_path, flags):
    with pytest.raises(MosesExtError):
        tune(*flags)
    assert not (tmp_path / "w").exists()
    before = tune()
    with pytest.raises(MosesExtError):
        tune(*flags)
    assert tree(tmp_path / "w") == before


@pytest.mark.parametrize(
    ("owner", "name", "fault", "after"),
    [
        (mert_job, "filter_model", KeyboardInterrupt(), 0),
        (Tuner, "_decode", DecoderError("died"), 0),
        (Tuner, "_decode", KeyboardInterrupt(), 1),
        (mert_job.TuningJob, "_save", WriteError("moses.ini", "full"), 0),
    ],
    ids=["filtering", "round 1", "round 2", "saving"],
)
def test_a_failed_rerun_keeps_the_earlier_run_and_continues_as_itself(
    tune, tmp_path, monkeypatch, owner, name, fault, after
):
    unbroken = tune(*NARROW)
    shutil.rmtree(tmp_path / "w")
    before = tune()
    assert before["run1.best5.out.gz"] != unbroken["run1.best5.out.gz"]
    with monkeypatch.context() as patch:
        failing(patch, owner, name, fault, after)
        with pytest.raises(type(fault)):
            tune(*NARROW)
    assert tree(tmp_path / "w").items() >= before.items()
    assert tune(*NARROW, "--continue") == unbroken


def test_a_failure_names_its_round_and_offers_continue_only_if_it_helps(tune, monkeypatch):
    with monkeypatch.context() as patch:
        failing(patch, Tuner, "_decode", DecoderError("died"))
        with pytest.raises(DecoderError, match=r"^round 1 failed: died$"):
            tune()
    failing(monkeypatch, Tuner, "_decode", DecoderError("died"), after=1)
    with pytest.raises(DecoderError, match=r"^round 2 failed: died\nRound 1 is kept .*`resume`"):
        tune()


@pytest.mark.parametrize("moves", range(4))
def test_an_interruption_among_the_last_renames_is_undone(tmp_path, monkeypatch, moves):
    def write(text):
        with staged_folder(tmp_path, "ini") as staging:
            for name in ("ini", "table"):
                (staging / name).write_text(text)

    def rename(path, target):
        real(path, target)
        done.append(path)
        if len(done) == moves + 1:
            raise KeyboardInterrupt

    write("old")
    real, done = Path.rename, []
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(KeyboardInterrupt):
        write("new")
    assert tree(tmp_path) == {"ini": b"old", "table": b"old"}


def test_a_folder_in_the_way_costs_neither_it_nor_the_old_ini(tmp_path):
    def write():
        with staged_folder(tmp_path, "ini") as staging:
            (staging / "ini").touch()
            (staging / "table").touch()

    (tmp_path / "table").mkdir()
    (tmp_path / "ini").write_text("old")
    with pytest.raises(InputError, match="table: this is a folder"):
        write()
    assert tree(tmp_path) == {"ini": b"old", "table": False}
