"""Timing programs, and finding the data and the peers that environment variables name."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

THREADS = 2
BIN = Path(sys.executable).parent
#: What a study yields: the header of its table and then its rows, and any lines of text.
Rows = Iterator[Sequence[object] | str]
SPEED_HEADER = ["Work", "Peer", "Ours", "The peer's", "Times as fast"]


class MissingError(Exception):
    """A peer or the data is not on this machine."""


def named_folder(variable: str) -> Path:
    """The folder that ``MOSES_EXT_DATA``, ``MOSES_ROOT`` or ``SALM_ROOT`` names."""
    if not os.environ.get(variable):
        raise MissingError(f"{variable} is not set")
    return Path(os.environ[variable]).resolve()


def moses_program(name: str) -> Path:
    if not (path := named_folder("MOSES_ROOT") / "bin" / name).exists():
        raise MissingError(f"{path} is not built")
    return path


@dataclass(frozen=True)
class Cost:
    seconds: float
    #: Peak resident memory, summed over a program's processes.
    megabytes: float = 0.0
    #: Processor time, over all cores and processes.
    busy_seconds: float = 0.0

    def then(self, other: Cost) -> Cost:
        return Cost(self.seconds + other.seconds, max(self.megabytes, other.megabytes))

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s" + (f", {self.megabytes:.0f} MB" if self.megabytes else "")


def comparison(work: str, peer: str, ours: Cost, theirs: Cost) -> list[object]:
    """A row under ``SPEED_HEADER``."""
    return [work, peer, ours, theirs, f"{theirs.seconds / ours.seconds:.1f}"]


def _resident_bytes(root: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                memory = process.memory_info()
                total += memory.rss - getattr(memory, "shared", 0)  # Without mapped files.
    return total


def _busy_seconds() -> float:
    return os.times().children_user + os.times().children_system


def measure(
    command: Sequence[object],
    *,
    stdin: Path | None = None,
    stdout: Path | None = None,
    cwd: Path | None = None,
) -> Cost:
    """Run a program to its end, and return what it cost."""
    return _sampled(list(map(str, command)), stdin, stdout, cwd)


def _sampled(command: list[str], stdin: Path | None, stdout: Path | None, cwd: Path | None) -> Cost:
    with (
        Path(stdin or os.devnull).open("rb") as source,
        Path(stdout or os.devnull).open("wb") as sink,
        tempfile.TemporaryFile() as log,
    ):
        started, before = time.perf_counter(), _busy_seconds()
        process = psutil.Popen(command, stdin=source, stdout=sink, stderr=log, cwd=cwd)
        peak = 0
        while True:
            try:
                status = process.wait(min(0.2, 0.02 + (time.perf_counter() - started) / 20))
                break
            except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
                peak = max(peak, _resident_bytes(process))
        seconds = time.perf_counter() - started
        if status:
            log.seek(0)
            raise RuntimeError(
                f"{command[0]} failed:\n{log.read()[-2000:].decode(errors='replace')}"
            )
    return Cost(seconds, peak / 1e6, _busy_seconds() - before)
