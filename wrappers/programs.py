"""The entry points: the only place where faults and signals become exit codes."""

from __future__ import annotations

import importlib
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from moses_ext.errors import MosesExtError, UsageError
from moses_ext.wrappers import console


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

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:  # As under nohup.
            signal.signal(number, stop)
    try:
        yield
    finally:
        # Some libraries turn whatever interrupts them into an exception of their own.
        if received:
            raise _Stopped(received[0])


def _fail(program: str, message: object, status: int) -> NoReturn:
    # EMS knows a failure only by a word such as "error" on stderr.
    print(f"{program}: error: {message}", file=sys.stderr)
    sys.exit(status)


def _launch(program: str, module: str) -> None:
    # We run our own threads. BLAS's would slow start-up and make sums depend on the core count.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with _stopping_on_signals():
            console.attach()
            importlib.import_module(f"moses_ext.wrappers.{module}").main(sys.argv[1:])
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes stdout once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except _Stopped as stopped:
        _fail(program, f"stopped by {signal.Signals(stopped.args[0]).name}", 128 + stopped.args[0])
    except MosesExtError as fault:
        _fail(program, fault, 2 if isinstance(fault, UsageError) else 1)
    except MemoryError:
        _fail(program, "out of memory. Try fewer threads or a larger machine.", 1)
    except OSError as fault:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        place = f"{fault.filename}: " if fault.filename else ""
        _fail(program, f"{place}{fault.strerror or fault}. Check permissions and free space.", 1)


def main() -> None:
    _launch("moses-ext", "cli")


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
