"""A training run that stops keeps its slow steps, and one that cannot fit does not start."""

import shutil
from dataclasses import replace

import pytest

from moses_ext import memory
from moses_ext.errors import InputError, UsageError, WriteError
from moses_ext.io.room import require_room
from moses_ext.training import checkpoints, language_models, steps
from moses_ext.training.steps import Grammar, TrainSettings, train
from tests.extraction.corpora import ALIGNMENT, SOURCE, TARGET
from tests.safety.helpers import tree
from tests.support import FIXTURES


@pytest.fixture
def made(monkeypatch):
    """The slow steps that have run."""
    names = []

    def watch(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: (names.append(name), real(*a, **k)))

    watch(steps, "align")
    watch(language_models, "write_language_model")
    return names


@pytest.fixture
def settings(tmp_path):
    return TrainSettings(
        shutil.copy(SOURCE, tmp_path), shutil.copy(TARGET, tmp_path), tmp_path / "m"
    )


def raising(fault):
    def fail(*_):
        raise fault

    return fail


def stop(settings, fault=None):
    fault = fault or KeyboardInterrupt()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "_write_tables", raising(fault))
        with pytest.raises(type(fault)):
            train(settings)


@pytest.mark.parametrize("links", [True, False], ids=["hard links", "copies"])
@pytest.mark.parametrize("fault", [None, WriteError("disk", "full")], ids=["Ctrl-C", "full"])
def test_a_rerun_resumes_and_the_earlier_model_waits(settings, made, monkeypatch, fault, links):
    if not links:
        monkeypatch.setattr(checkpoints.os, "link", raising(PermissionError()))
    train(settings)
    unbroken = tree(settings.out)
    train(replace(settings, lm_order=2))
    earlier = tree(settings.out)
    stop(settings, fault)
    assert tree(settings.out).items() > earlier.items()
    made.clear()
    train(settings)
    assert not made
    assert tree(settings.out) == unbroken


def test_only_what_a_change_touches_is_made_again(settings, made, tmp_path):
    def remade(**changes):
        made.clear()
        stop(replace(settings, **changes))
        assert len(list((settings.out / ".resume").iterdir())) == 2
        return made

    both = ["align", "write_language_model"]
    assert remade() == both
    assert remade(source=SOURCE, grammar=Grammar()) == []
    (tmp_path / SOURCE.name).write_bytes(b"x" + SOURCE.read_bytes())
    assert remade() == both[:1]
    assert remade(lm_order=3) == both[1:]
    assert remade(lm_order=3, max_sentence_length=6) == both


def test_bad_input_adds_nothing_and_costs_nothing(settings, made):
    stop(settings, InputError("text", "bad"))
    assert not settings.out.exists()
    stop(settings)
    before = tree(settings.out)
    with pytest.raises(InputError):
        train(replace(settings, max_sentence_length=1))
    (kept,) = settings.out.glob(".resume/*.alignment")
    with pytest.raises(UsageError, match="would replace the input"):
        train(replace(settings, alignment=kept))
    assert tree(settings.out) == before


def test_version_1_is_resumed(made, tmp_path):
    frozen, released = FIXTURES / "extraction/resume-v1", FIXTURES / "released"
    shutil.copytree(frozen, tmp_path / ".resume")
    train(TrainSettings(released / "train.fr", released / "train.en", tmp_path, lm_order=2))
    assert not made
    for file in frozen.iterdir():
        assert (tmp_path / file.name.split(".", 2)[2]).read_bytes() == file.read_bytes()


def test_the_budget_changes_no_byte_and_spills_beside_the_model(tmp_path):
    settings = TrainSettings(SOURCE, TARGET, tmp_path, ALIGNMENT)
    train(settings)
    roomy = tree(tmp_path)
    with memory.budget(1000, tmp_path / "absent"):
        train(settings)
    assert tree(tmp_path) == roomy


def test_a_small_disk_is_refused_before_the_slow_steps(settings, made, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: (10**9, 0, 2000))
    with pytest.raises(WriteError, match=r"/m: training needs about .* kB of disk, and 2.0 kB is"):
        train(settings)
    assert not made
    assert not settings.out.exists()


def test_room_is_that_of_the_nearest_folder_that_exists(tmp_path):
    require_room(tmp_path / "a/b", 1, "work")
    with pytest.raises(WriteError, match=r"a/b: work needs about 1000000.0 TB"):
        require_room(tmp_path / "a/b", 1e18, "work")
