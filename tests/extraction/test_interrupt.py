"""Ctrl-C and faults leave no process and no file behind."""

import os
import signal
import subprocess
import time

import pytest

from tests.extraction.corpora import EXTRACT, fixture_pairs, train_arguments, write_corpus
from tests.support import BIN, heed_ctrl_c, refusal

psutil = pytest.importorskip("psutil")


@pytest.fixture
def corpus(tmp_path):
    (tmp_path / "out").mkdir()
    return write_corpus(tmp_path, fixture_pairs() * 2000)


def interrupt(command, out, under_way):
    program, *arguments = map(str, command)
    environment = {**os.environ, "TMPDIR": str(out)}
    options = {"stderr": subprocess.PIPE, "env": environment, "preexec_fn": heed_ctrl_c}
    with psutil.Popen([BIN / program, *arguments], **options) as job:
        while job.poll() is None and not under_way(job):
            time.sleep(0.01)
        children = job.children()
        job.send_signal(signal.SIGINT)
        assert job.communicate()[1].endswith(b"error: stopped by SIGINT\n")
    assert not any(child.is_running() for child in children)
    assert not list(out.iterdir())


def test_while_aligning(corpus, tmp_path):
    command = [*train_arguments(tmp_path / "out", corpus[:2]), "--threads", 2]
    interrupt(command, tmp_path / "out", lambda job: any(tmp_path.glob("out/.*/.alignment*")))


def test_a_failed_run_leaves_no_folder_that_it_made(corpus, tmp_path):
    corpus[2].write_text("0-0\n")
    assert "lines" in refusal(*train_arguments(tmp_path / "out/new/model", corpus))
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("flag", ["--GZOutput", "--CdecGrammar"])
def test_while_extracting(corpus, tmp_path, flag):
    (source, target, alignment), out = corpus, tmp_path / "out"
    command = [EXTRACT, target, source, alignment, out / "rules", flag]
    last = ".rules.inv*" if flag == "--GZOutput" else ".moses-ext-*/source"
    interrupt(command, out, lambda job: any(out.glob(last)))
