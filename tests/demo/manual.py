"""The manual's fenced blocks, and running them as a reader would."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import textwrap
from contextlib import suppress
from typing import NamedTuple

import pytest

from tests.support import BIN, ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("examples/*.md")]
FENCE = re.compile(r"(?ms)^( *)```(\w*)\n(.*?)^\1```")
on_request = pytest.mark.skipif(
    not os.environ.get("MOSES_EXT_MANUAL"), reason="it is slow; set MOSES_EXT_MANUAL to 1"
)
_PROGRAMS = {"sh": ["bash", "-eo", "pipefail"], "python": [sys.executable]}


class Block(NamedTuple):
    place: str
    language: str
    code: str

    def run(self, folder, **variables):
        """What it prints, and its messages. A YAML block is saved as its first line names it."""
        if self.language == "yaml":
            (folder / re.match(r"# (\S+)\n", self.code)[1]).write_text(self.code)
            return "", ""
        variables["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
        # Not pipes, which a server that the block leaves running would keep open.
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
            process = subprocess.Popen(
                [*_PROGRAMS[self.language], "-c", self.code],
                cwd=folder,
                env=os.environ | variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=messages,
                start_new_session=True,
            )
            try:
                process.wait()
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            output.seek(0)
            messages.seek(0)
            printed = output.read(), messages.read()
        assert process.returncode == 0, f"{self.place}\n{self.code}\n{printed[1][-3000:]}"
        return printed


def blocks(page):
    """All but what is only shown, and the README's ``make``, which runs these tests."""
    text = page.read_text()
    for found in FENCE.finditer(text):
        line = text.count("\n", 0, found.start()) + 1
        block = Block(f"{page.relative_to(ROOT)}:{line}", found[2], textwrap.dedent(found[3]))
        if block.language not in ("text", "js") and not re.fullmatch(r"(make .*\n)+", block.code):
            yield block
