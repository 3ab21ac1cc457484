"""Running other programs: argument lists, checked status, and no child left behind."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import disk_usage, which
from typing import IO

from moses_ext.errors import DecoderError, InputError
from moses_ext.wrappers.decoders import watchdog

_TAIL_BYTES = 4096
_TAIL_LINES = 12
_FULL_BYTES = 1 << 16


def find_program(name: str) -> Path:
    """Find an executable file, by its path or on ``PATH``."""
    found = Path(name) if Path(name).is_file() or os.sep in name else Path(which(name) or name)
    if not found.is_file():
        raise InputError(name, "there is no such program", "Give the path of the executable.")
    if not os.access(found, os.X_OK):
        raise InputError(name, "the file is not executable", "Name a program, or run chmod +x.")
    return found.absolute()


def program_version(program: Path) -> str:
    """A text that changes when the program is built again, for the keys of cached results."""
    status = program.stat()
    return f"{program} {status.st_size} {status.st_mtime_ns}"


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


def _lack_of_room() -> str:
    """A remark if the temporary folder is full, which Moses itself does not notice."""
    folder = tempfile.gettempdir()
    if disk_usage(folder).free >= _FULL_BYTES:
        return ""
    return f" Its files are in {folder}, which is full: free some space, or set TMPDIR."


@contextmanager
def _watchdog() -> Iterator[IO[bytes]]:
    """Start the watchdog, and yield a pipe for the ids of the sessions to end if we are killed."""
    command = [sys.executable, "-I", "-S", watchdog.__file__]
    # In a session of its own, since a shell or a queue may kill our whole group.
    with subprocess.Popen(
        command,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        assert process.stdin is not None
        try:
            yield process.stdin
        finally:
            process.kill()


@contextmanager
def running(name: str, command: Sequence[str], cwd: Path | None = None) -> Iterator[IO[bytes]]:
    """Run a decoder and yield its stdout.

    If it fails, or the body raises ``DecoderError``, the message shows the end of its stderr.
    """
    with tempfile.TemporaryFile() as log, _watchdog() as watched:
        try:
            # In a session of its own, so that a wrapper script's children can be ended with it.
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=cwd,
                start_new_session=True,
                # It names itself, since we could be killed between starting it and doing so.
                preexec_fn=lambda: os.write(watched.fileno(), b"%d\n" % os.getpid()),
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
                raise DecoderError(f"{name} {cause}.{_lack_of_room()} {_tail(log)}") from None
            finally:
                if process.returncode != 0:  # A wrapper that died may have left its decoder.
                    watchdog.end_session(process.pid)
