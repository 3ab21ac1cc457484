"""Messages and progress on stderr: live on a terminal, plain lines elsewhere."""

from __future__ import annotations

import logging
import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from moses_ext import progress
from moses_ext.errors import respelt
from moses_ext.lazy import lazy

if TYPE_CHECKING:
    from rich.progress import Progress

#: EMS ignores exit codes, and takes a step for crashed if its stderr has one of these.
EMS_CRASH_WORDS = re.compile(
    "error|killed|core dumped|can't read|no such file or directory|unknown option|died at"
    "|exit code|permission denied|segmentation fault|abort|no space left on device|: not found"
    "|can't locate|unrecognized option|exception",
    re.IGNORECASE,
)
_SECONDS_BETWEEN_LINES = 10.0
#: The parameters whose flags have other names.
_FLAGS = {
    "resume": "--continue",
    "optimiser": "--batch-mira",
    "max_span": "--MaxSpan",
    "max_gaps": "--MaxNonTerm",
}
#: Keeps the lines of threads apart.
_speaking = threading.RLock()


def say(message: str) -> None:
    """Print a line that is not a failure.

    In a log, a crash word from a user's path or text is broken with a dot, so that EMS does not
    fail a good run.
    """
    if not sys.stderr.isatty():
        message = EMS_CRASH_WORDS.sub(lambda word: f"{word[0][:-1]}·{word[0][-1]}", message)
    with _speaking:
        print(message, file=sys.stderr, flush=True)


def with_flags(message: object) -> str:
    """A message or a fault of the library's, with flags where it names parameters."""
    return respelt(message, lambda name: _FLAGS.get(name, f"--{name.replace('_', '-')}"))


def format_duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = with_flags(record.msg)
        message = message % record.args if record.args else message
        if record.levelno < logging.WARNING:
            say(message)
        elif message not in self._warned:  # Each decode of a run may find the same fault.
            self._warned.add(message)
            say(f"warning: {message}")


class _Stage:
    def __init__(self, name: str, total: float | None) -> None:
        self.name = name
        self._total = total
        self._done = 0.0
        self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def advance(self, amount: float) -> None:
        self._done += amount

    def __str__(self) -> str:
        spent = format_duration(self.seconds)
        if not (self._total and 0 < self._done < self._total):
            return f"still working after {spent}"
        share = self._done / self._total
        left = format_duration(self.seconds * (1 - share) / share)
        return f"{min(share, 0.99):.0%} after {spent}, about {left} left"

    def finish(self) -> None:
        say(f"{self.name}: done in {format_duration(self.seconds)}")


@contextmanager
def _plain_stage(name: str, total: float | None) -> Iterator[progress.Advance]:
    """Report a stage in lines of text, from a thread, since the work may not return for minutes."""
    stage, ended = _Stage(name, total), threading.Event()

    def talk() -> None:
        # The longer a stage runs, the less often it speaks, so that logs stay short.
        while not ended.wait(max(_SECONDS_BETWEEN_LINES, stage.seconds / 4)):
            with suppress(OSError):  # The last line will meet the same fault, and report it.
                say(f"{name}: {stage}")

    talker = threading.Thread(target=talk, daemon=True)
    talker.start()
    try:
        yield stage.advance
    finally:
        ended.set()
        if not sys.is_finalizing():  # A generator may close its stage when threads no longer run.
            talker.join()
    stage.finish()


class _LiveDisplay:
    """Shows a bar for each stage under way. One inside another gets a bar below it."""

    @lazy
    def _bars(self) -> Progress:
        """The display, made for the first stage so that a command with none starts without rich."""
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        columns = "{task.description}", BarColumn(20), "{task.fields[stage]}"
        return Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )

    @contextmanager
    def stage(self, name: str, total: float | None) -> Iterator[progress.Advance]:
        from rich.markup import escape

        stage = _Stage(name, total)
        task = self._bars.add_task(escape(name), total=total, stage=stage)

        def advance(amount: float) -> None:
            stage.advance(amount)
            with suppress(KeyError):  # After Ctrl-C, a thread may outlive its stage.
                self._bars.advance(task, amount)

        self._bars.start()
        try:
            yield advance
        finally:
            self._bars.remove_task(task)
            if not self._bars.tasks:
                self._bars.stop()
        stage.finish()


def attach() -> None:
    """Send the library's log messages and progress to stderr."""
    logger = logging.getLogger("moses_ext")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False
    can_redraw = sys.stderr.isatty() and os.environ.get("TERM") not in {"dumb", "unknown"}
    progress.set_display(_LiveDisplay().stage if can_redraw else _plain_stage)
