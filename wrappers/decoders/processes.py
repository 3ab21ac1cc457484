"""Running other programs: argument lists, checked status, and no child left behind."""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import which
from typing import IO

from moses_ext.errors import DecoderError, InputError

_TAIL_BYTES = 4096
_TAIL_LINES = 12


def find_program(name: str) -> Path:
    """An executable file, by its path or on ``PATH``."""
    found = Path(name) if Path(name).is_file() or os.sep in name else Path(which(name) or name)
    if not found.is_file():
        raise InputError(name, "there is no such program", "Give the path of the executable.")
    if not os.access(found, os.X_OK):
        raise InputError(name, "the file is not executable", "Name a program, or run chmod +x.")
    return found.absolute()


def _ending(status: int) -> str:
    if status >= 0:
        return f"failed with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


def _tail(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
    lines = log.read().decode("utf-8", "replace").strip().splitlines()[-_TAIL_LINES:]
    if not lines:
        return "It printed nothing on stderr."
    return "\n    ".join(["The end of its stderr:", *lines])


@contextmanager
def running(name: str, command: Sequence[str], cwd: Path | None = None) -> Iterator[IO[bytes]]:
    """Run a decoder and yield its stdout.

    If it fails, or the body raises ``DecoderError``, the message shows the end of its stderr.
    """
    with tempfile.TemporaryFile() as log:
        try:
            # In a group of its own, so that a wrapper script's children can be ended with it.
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=cwd,
                start_new_session=True,
            )
        except OSError as fault:
            raise DecoderError(f"{name} cannot be started: {fault.strerror}.") from None
        with process:
            assert process.stdout is not None
            try:
                yield process.stdout
                process.stdout.read()
                if process.wait():
                    raise DecoderError(_ending(process.returncode))
            except DecoderError as fault:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)
                cause = _ending(process.returncode) if process.returncode else fault
                raise DecoderError(f"{name} {cause}. {_tail(log)}") from None
            finally:
                if process.returncode is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
