"""A stage keeps talking while its work says nothing."""

import os
import pty
import re
import subprocess
import sys
from contextlib import contextmanager

import pytest

from moses_ext import progress
from moses_ext.parallel import Workers
from moses_ext.training.steps import TrainSettings, train
from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.extraction.corpora import fixture_pairs, write_corpus

BLOCKED = """
import os
from moses_ext import progress
from moses_ext.wrappers.cli import console

console._SECONDS_BETWEEN_LINES = 0.05
console.attach()
with progress.stage("Work", {total}) as advance:
    advance(1)
    os.read(0, 1)
"""


@pytest.mark.parametrize("terminal", [None, "xterm", "dumb"])
@pytest.mark.parametrize(
    ("total", "line"),
    [(None, rb"still working after [\d.]+ s"), (4, rb"25% after [\d.]+ s, about [\d.]+ s left")],
    ids=["no total", "total"],
)
def test_a_blocked_stage_speaks_again_and_again(terminal, total, line):
    ours, theirs = pty.openpty() if terminal else os.pipe()
    command = sys.executable, "-c", BLOCKED.format(total=total)
    environment = {**os.environ, "TERM": terminal or "xterm", "COLUMNS": "80"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=theirs, env=environment) as job:
        os.close(theirs)
        heard = b""
        while len(set(re.findall(line, heard))) < 2:
            heard += (more := os.read(ours, 4096))
            assert more
    os.close(ours)
    assert job.returncode == 0
    assert not EMS_CRASH_WORDS.search(heard.decode(errors="replace"))


@pytest.mark.parametrize("threads", [1, 2])
def test_each_stage_of_training_adds_up_to_its_total(tmp_path, monkeypatch, threads):
    shares = {}

    @contextmanager
    def display(name, total):
        steps = []
        yield steps.append
        assert min(steps) >= 0
        shares[name] = sum(steps) / total

    monkeypatch.setattr(progress, "_display", display)
    source, target, _ = write_corpus(tmp_path, [("", "", ""), *fixture_pairs()])
    train(TrainSettings(source, target, tmp_path / "model"), Workers(threads))
    assert list(shares.values()) == pytest.approx([1] * 7), shares
