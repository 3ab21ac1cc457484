"""Messages and progress on stderr: live on a terminal, plain lines elsewhere."""

from __future__ import annotations

import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from moses_ext import progress

#: EMS ignores exit codes, and takes a step for crashed if its stderr has one of these.
EMS_CRASH_WORDS = re.compile(
    "error|killed|core dumped|can't read|no such file or directory|unknown option|died at"
    "|exit code|permission denied|segmentation fault|abort|no space left on device|: not found"
    "|can't locate|unrecognized option|exception",
    re.IGNORECASE,
)
_SECONDS_BETWEEN_LINES = 5


def say(message: str) -> None:
    """Print a line that is not a failure.

    In a log, a crash word from a user's path or text is broken with a dot, so that EMS does not
    fail a good run.
    """
    if not sys.stderr.isatty():
        message = EMS_CRASH_WORDS.sub(lambda word: f"{word[0][:-1]}·{word[0][-1]}", message)
    print(message, file=sys.stderr, flush=True)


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
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            say(message)
        elif message not in self._warned:  # Each decode of a run may find the same fault.
            self._warned.add(message)
            say(f"warning: {message}")


@contextmanager
def _plain_stage(name: str, total: float | None) -> Iterator[progress.Advance]:
    started = spoken = time.monotonic()
    done = 0.0

    def advance(amount: float) -> None:
        nonlocal done, spoken
        done += amount
        now = time.monotonic()
        # The longer a stage runs, the less often it speaks, so that logs stay short.
        if total and done and now - spoken > max(_SECONDS_BETWEEN_LINES, (now - started) / 5):
            spoken = now
            left = (now - started) * max(total - done, 0) / done
            say(f"{name}: {min(done / total, 1):.0%}, about {format_duration(left)} left")

    yield advance
    say(f"{name}: done in {format_duration(time.monotonic() - started)}")


class _LiveDisplay:
    """Bars for the stages under way; one inside another gets a bar below it."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        self._bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)

    @contextmanager
    def stage(self, name: str, total: float | None) -> Iterator[progress.Advance]:
        from rich.markup import escape

        started = time.monotonic()
        task = self._bars.add_task(escape(name), total=total)
        self._bars.start()
        try:
            yield lambda amount: self._bars.advance(task, amount)
        finally:
            self._bars.remove_task(task)
            if not self._bars.tasks:
                self._bars.stop()
        say(f"{name}: done in {format_duration(time.monotonic() - started)}")


def attach() -> None:
    """Send the library's log messages and progress to stderr."""
    logger = logging.getLogger("moses_ext")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False
    progress.set_display(_LiveDisplay().stage if sys.stderr.isatty() else _plain_stage)
