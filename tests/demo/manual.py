"""The manual's fenced blocks, and running them as a reader would."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import textwrap
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pytest

from tests.support import BIN, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("examples/*.md")]
FENCE = re.compile(r"(?ms)^( *)```(\w*)\n(.*?)^\1```")
on_request = pytest.mark.skipif(
    not os.environ.get("MOSES_EXT_MANUAL"), reason="it is slow; set MOSES_EXT_MANUAL to 1"
)
_PROGRAMS = {"sh": ["bash", "-eo", "pipefail"], "python": [sys.executable]}


class Block(NamedTuple):
    place: str
    language: str
    code: str


@contextmanager
def terminal(folder):
    """Yield a function that runs a block and gives its output. Servers run until the end."""

    def run(block, **variables):
        if block.language == "yaml":  # Its first line names the file.
            (folder / re.match(r"# (\S+)\n", block.code)[1]).write_text(block.code)
            return ""
        variables["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
        # Not pipes, which a server that the block leaves running would keep open.
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
            process = subprocess.Popen(
                [*_PROGRAMS[block.language], "-c", block.code],
                cwd=folder,
                env=os.environ | variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=messages,
                start_new_session=True,
            )
            groups.append(process.pid)
            process.wait()
            output.seek(0)
            messages.seek(0)
            assert process.returncode == 0, f"{block.place}\n{messages.read()[-3000:]}"
            return output.read()

    groups = []
    try:
        yield run
    finally:
        for group in groups:
            with suppress(ProcessLookupError):
                os.killpg(group, signal.SIGKILL)


def blocks(page):
    """All but what is only shown, and ``make``, which CI runs before and around these tests."""
    text = page.read_text()
    for found in FENCE.finditer(text):
        line = text.count("\n", 0, found.start()) + 1
        block = Block(f"{page.relative_to(ROOT)}:{line}", found[2], textwrap.dedent(found[3]))
        if block.language not in ("text", "js") and not re.fullmatch(r"(make .*\n)+", block.code):
            yield block
