"""Helpers that many tests share: running our programs, and finding optional data and peers."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests import warm

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
BIN = Path(sys.executable).parent


def run(program, *arguments, stdin=b"", cwd=None, check=True, **options):
    """Run one of our programs, or any other by its absolute path."""
    command = [BIN / program, *map(str, arguments)]
    result = None if options else warm.run(command, stdin, cwd)
    result = result or subprocess.run(command, input=stdin, capture_output=True, cwd=cwd, **options)
    if check:
        assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result


def refusal(program, *arguments, **options):
    """The message of a run that must fail cleanly."""
    result = run(program, *arguments, check=False, **options)
    message = result.stderr.decode(errors="replace")
    assert result.returncode > 0, message
    assert f"{program}: error: " in message
    assert "Traceback" not in message
    assert not re.search(r"`\w+`", message), "a parameter was not shown as a flag"
    return message


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def heed_ctrl_c():
    """A ``preexec_fn``. Tests started in the background inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _named_folder(variable, what):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to {what}")
    return Path(os.environ[variable])


def reference_data():
    return _named_folder("MOSES_EXT_DATA", "the folder of reference corpora and models")


def moses_root():
    return _named_folder("MOSES_ROOT", "a built Moses tree")


def salm_root():
    return _named_folder("SALM_ROOT", "a built SALM tree")


def cdec_root():
    return _named_folder("CDEC_ROOT", "a built cdec tree")
