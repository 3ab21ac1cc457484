"""Ctrl-C stops a command even where Python cannot hear it."""

import signal
import sys

import pytest

from tests.extraction.corpora import fixture_pairs, write_corpus
from tests.support import heed_ctrl_c, run

#: ``endless`` stands for a long sort: like one, it does not return when a signal comes.
PROGRAM = """
import os, signal, threading
import numpy
from moses_ext.wrappers.cli import main as cli
from moses_ext.wrappers.cli import programs

def endless(*arguments, **options):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

{setup}
programs.main()
"""
IN_A_FINALISER = """
class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def main(argv):
    Finalised()
    threading.Event().wait()

cli.main = main
"""


def assert_stops(setup, *arguments):
    code = PROGRAM.format(setup=setup)
    options = {"check": False, "preexec_fn": heed_ctrl_c, "timeout": 60}
    result = run(sys.executable, "-c", code, *arguments, **options)
    assert result.returncode == 128 + signal.SIGINT
    assert result.stderr.endswith(b"error: stopped by SIGINT\n")
    assert b"Traceback" not in result.stderr


@pytest.mark.parametrize(
    "setup",
    [
        "numpy.unique = endless",
        "from moses_ext.training import kneser_ney; kneser_ney._discounts = endless",
        "from moses_ext._kernels import extraction; extraction.extract_phrases = endless",
        "from moses_ext._kernels import extraction; extraction.score_pairs = endless",
    ],
    ids=["counting", "estimating", "sampling", "scoring"],
)
def test_training_does_not_wait_for_a_long_call(setup, tmp_path):
    source, target, links = write_corpus(tmp_path, fixture_pairs())
    corpus = "--source", source, "--target", target, "--alignment", links
    assert_stops(setup, "train", *corpus, "--out", tmp_path / "model")
    assert {path.name for path in tmp_path.glob("model/*")} <= {".resume"}


def test_a_signal_in_a_finaliser_is_not_lost():
    assert_stops(IN_A_FINALISER)
