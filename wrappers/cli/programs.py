"""The entry points: the only place where faults and signals become exit codes."""

from __future__ import annotations

import gc
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from moses_ext.errors import MosesExtError, UsageError
from moses_ext.io.streams import open_output
from moses_ext.wrappers.cli import console

#: As in a shell, the exit status after a signal is this plus the signal's number.
_SIGNALLED = 128


class _Stopped(BaseException):
    """A signal asked us to stop. Unwinding removes scratch files and ends child processes."""


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> NoReturn:
        # A second Ctrl-C must not interrupt the cleaning up.
        signal.signal(number, signal.SIG_IGN)
        received.append(number)
        raise _Stopped(number)

    def stop_again(ignored: sys.UnraisableHookArgs) -> None:
        """Python drops an exception that strikes in a finaliser or a weak reference's callback."""
        if isinstance(ignored.exc_value, _Stopped):
            signal.signal(received[-1], stop)
            threading.Timer(0.05, os.kill, (os.getpid(), received[-1])).start()
        else:
            sys.__unraisablehook__(ignored)

    sys.unraisablehook = stop_again
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:  # As under nohup.
            signal.signal(number, stop)
    try:
        yield
    finally:
        # Some libraries turn whatever interrupts them into an exception of their own.
        if received:
            raise _Stopped(received[0])


def _complain(program: str, message: object) -> None:
    # EMS knows a failure only by a word such as "error" on stderr.
    print(f"{program}: error: {message}", file=sys.stderr, flush=True)


def _name_stdout() -> None:
    """Have a failed write say that it was to standard output, whichever code made it."""
    old = sys.stdout
    if old is None:
        raise UsageError("standard output is closed. Send it to /dev/null instead.")
    prompt = old.isatty() or getattr(old, "write_through", False)
    stream = open_output("standard output", descriptor=old.fileno())
    sys.stdout = io.TextIOWrapper(stream, old.encoding, old.errors, line_buffering=prompt)


def _settle_stdout() -> None:
    """Flush stdout or give it up, so that Python does not report its failure again on exit."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except (OSError, MosesExtError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run(program: str, module: str) -> int:
    """Run a program's ``main``, turn any fault into a message, and return the exit status."""
    try:
        with _stopping_on_signals():
            console.attach()
            _name_stdout()
            try:
                importlib.import_module(f"moses_ext.wrappers.{module}").main(sys.argv[1:])
            except SystemExit:  # As after --help.
                sys.stdout.flush()
                raise
            sys.stdout.flush()
    except BrokenPipeError:
        return _SIGNALLED + signal.SIGPIPE
    except _Stopped as stopped:
        number = signal.Signals(stopped.args[0])
        _complain(program, f"stopped by {number.name}")
        return _SIGNALLED + number
    except MosesExtError as fault:
        _complain(program, console.with_flags(fault))
        return 2 if isinstance(fault, UsageError) else 1
    except MemoryError:
        _complain(program, "out of memory. Try fewer threads or a larger machine.")
        return 1
    except OSError as fault:
        place = f"{fault.filename}: " if fault.filename else ""
        _complain(program, f"{place}{fault.strerror or fault}. Check permissions and free space.")
        return 1
    return 0


def _launch(program: str, module: str) -> None:
    # We run our own threads. BLAS's would slow start-up and make sums depend on the core count.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = _run(program, module)
    if status > _SIGNALLED and threading.active_count() > 1:
        # A usual exit would wait for the tasks that ``Workers.map`` left behind.
        gc.collect()  # Closes the unfinished generators, which may hold scratch folders.
        os._exit(status)
    if status:
        _settle_stdout()
        sys.exit(status)


def main() -> None:
    _launch("moses-ext", "cli.main")


def decode() -> None:
    _launch("moses-ext-decode", "dropins.decode")


def extract_rules() -> None:
    _launch("moses-ext-extract-rules", "dropins.extract_rules")


def filter_pt() -> None:
    _launch("moses-ext-filter-pt", "dropins.filter_pt")


def index() -> None:
    _launch("moses-ext-index", "dropins.index")


def mert() -> None:
    _launch("moses-ext-mert", "dropins.mert")
