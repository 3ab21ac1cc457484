"""The commands that Moses' scripts issue, replayed with no Moses. Our decoder takes its place."""

import os
import shutil
from string import Template

import pytest
import sacrebleu

from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.integration import toy
from tests.support import BIN, FIXTURES, run

STEPS = FIXTURES / "integration"
PRUNING = "TRAINING_custom-phrase-table-pruning"


class Replay:
    """A working directory as EMS leaves it after training."""

    def __init__(self, folder, model, data):
        self.work, moses = folder / "work", folder / "moses"
        self.places = {"WORK": str(self.work), "MOSES": str(moses), "DATA": str(data)}
        for name in ("steps/1", "model", "training", "tuning", "evaluation"):
            (self.work / name).mkdir(parents=True)
        for step in STEPS.glob("*.1"):
            text = Template(step.read_text()).substitute(self.places)
            (self.work / "steps/1" / step.name).write_text(text)
        for source, name in {
            data / "train.fr": "training/corpus.1.fr",
            data / "train.en": "training/corpus.1.en",
            model / "phrase-table.gz": "model/phrase-table.1.gz",
            model / "reordering-table.gz": "model/reordering-table.1.wbe-msd-bidirectional-fe.gz",
            model / "moses.ini": "tuning/moses.filtered.ini.1",
        }.items():
            shutil.copy(source, self.work / name)
        (moses / "scripts/training").mkdir(parents=True)
        (moses / "scripts/training/train-model.perl").touch()
        run("moses-ext", "hook", moses)
        (moses / "bin/moses").symlink_to(BIN / "moses-ext-decode")

    def crashes(self, step, number=1):
        """Run a step, and judge it as EMS does: by its stderr alone."""
        environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        script = f"steps/{number}/{step}.{number}"
        result = run(shutil.which("sh"), script, cwd=self.work, env=environment, check=False)
        return bool(EMS_CRASH_WORDS.search(result.stderr.decode()))


@pytest.fixture
def replay(tmp_path, model, data):
    return Replay(tmp_path, model, data)


def test_pruning_finds_the_corpus_and_language_model_of_its_run(model, data, tmp_path):
    # Our messages show paths, and a crash word in one must not fail the step.
    replay = Replay(tmp_path / "error-analysis", model, data)
    assert not replay.crashes(PRUNING)
    named = [*toy.corpus_flags(data), "--lm", data / "lm.arpa.gz"]
    run("moses-ext", "prune-table", model / "phrase-table.gz", tmp_path / "named.gz", *named)
    pruned = replay.work / "model/phrase-table-pruned.1.gz"
    toy.assert_pruned(pruned, model / "phrase-table.gz")
    assert toy.lines(pruned) == toy.lines(tmp_path / "named.gz")


def test_a_later_run_finds_the_corpus_that_it_reuses(replay, model):
    first, second = replay.work / "steps/1", replay.work / "steps/2"
    second.mkdir()
    command = (first / f"{PRUNING}.1").read_text().replace("pruned.1", "pruned.2 --by significance")
    (second / f"{PRUNING}.2").write_text(command)
    (second / "re-use.2").write_text("TRAINING:consolidate 1\nTRAINING:extract-phrases 1\n")
    shutil.copy(first / "parameter.1", second / "parameter.2")
    assert not replay.crashes(PRUNING, 2)
    toy.assert_pruned(replay.work / "model/phrase-table-pruned.2.gz", model / "phrase-table.gz")


def test_the_finished_model_can_lose_its_unused_reordering_entries(replay, model, tmp_path):
    """EMS's inis leave the .gz off their tables' names."""
    table = replay.work / "model/phrase-table-pruned.1.gz"
    toy.write_lines(table, toy.lines(model / "phrase-table.gz")[::3])
    ini = replay.work / "tuning/moses.tuned.ini.1"
    text = (model / "moses.ini").read_text()
    ini.write_text(text.replace(str(model / "phrase-table.gz"), str(table.with_suffix(""))))
    run("moses-ext", "prune", ini, "--by", "count", "--min-count", 0, "--out", tmp_path)
    assert toy.lines(tmp_path / "phrase-table.gz") == toy.lines(table)
    assert toy.pairs(tmp_path / "reordering-table.gz") == toy.pairs(table)


def test_sigtest_filter_cuts_both_tables_alike(replay, model):
    for step in ("suffix-array", "ttable", "reordering"):
        assert not replay.crashes(f"TRAINING_sigtest-filter-{step}")
    table, reordering = sorted(replay.work.glob("model/*-sigtest-filter.1*"))
    toy.assert_pruned(table, model / "phrase-table.gz")
    assert toy.pairs(reordering) == toy.pairs(table)


def test_tuning_leaves_weights_that_translate_better(replay, model, data):
    def bleu(ini):
        shutil.copy(ini, replay.work / "evaluation/test.filtered.ini.1")
        assert not replay.crashes("EVALUATION_test_decode")
        output = (replay.work / "evaluation/test.output.1").read_text().splitlines()
        return sacrebleu.corpus_bleu(output, [(data / "test.en").read_text().splitlines()]).score

    start = toy.detune(model, replay.work / "tuning/moses.filtered.ini.1")
    assert not replay.crashes("TUNING_tune")
    assert bleu(replay.work / "tuning/moses.ini.1") > bleu(start) + 10


def test_the_decoder_answers_mert_moses_as_moses_does(replay):
    assert not replay.crashes("mert-moses")
    shown = (replay.work / "features.list").read_text()
    assert shown == (STEPS / "features.list").read_text()
    entries = [line.split(" ||| ") for line in (replay.work / "run1.best100.out").open()]
    assert {int(entry[0]) for entry in entries} == set(range(20))
    labels = (
        [word for word in text.split() if word.endswith("=")] for text in (shown, entries[0][2])
    )
    assert next(labels) == next(labels)


@pytest.mark.parametrize("step", [PRUNING, "TRAINING_sigtest-filter-ttable"])
def test_a_corrupt_table_reads_as_a_crash(replay, step):
    table = replay.work / "model/phrase-table.1.gz"
    toy.write_lines(table, [*toy.lines(table), b"half a line"])
    assert replay.crashes(step)
    assert not (replay.work / "model/phrase-table-pruned.1.gz").exists()


def test_a_failure_of_tuning_reads_as_a_crash(replay):
    ini = replay.work / "tuning/moses.filtered.ini.1"
    ini.write_text(ini.read_text().replace("lm.arpa.gz", "absent"))
    assert replay.crashes("TUNING_tune")
    assert not (replay.work / "tuning/moses.ini.1").exists()
