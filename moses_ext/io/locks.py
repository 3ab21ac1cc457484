"""Which files and folders a live run holds, and clearing away those of dead runs.

A lock is ``flock`` on the thing itself: it adds no file, and ends however its process does.
"""

from __future__ import annotations

import fcntl
import hashlib
import logging
import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import BusyError

log = logging.getLogger(__name__)

_MARK = r"(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-[0-9a-f]{8}"
_SCRATCH = re.compile(rf"\.moses-ext-{_MARK}")
_PARTIAL = re.compile(rf"\.(?P<name>.+)\.{_MARK}\.partial", re.DOTALL)
#: The process, thread, device and inode of each claim, since a run may claim its folder again.
_claims: set[tuple[int, ...]] = set()


@cache
def _host() -> str:
    name = os.fsencode(os.uname().nodename)
    with suppress(OSError):  # Several machines may be called localhost.
        name += Path("/etc/machine-id").read_bytes()
    return hashlib.sha256(name).hexdigest()[:8]


class Temporary(NamedTuple):
    path: Path
    #: It holds the lock. On SMB, no other descriptor can write to the file.
    descriptor: int


@contextmanager
def _opened(path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        with suppress(OSError):  # A forked child shares a lock, and may outlive our work.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def _lock(descriptor: int, path: Path, mode: int = fcntl.LOCK_EX) -> bool | None:
    """Whether we got the lock on what ``path`` names; ``None`` if its file system has none."""
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
        return path.exists()  # The last holder may have removed it.
    except BlockingIOError:
        return False
    except OSError:
        return None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Refuse every other process or thread that claims ``folder`` meanwhile."""
    status = folder.stat()
    claim = os.getpid(), threading.get_ident(), status.st_dev, status.st_ino
    if claim in _claims or in_scratch(folder):  # A scratch folder is locked from the start.
        yield
        return
    with _opened(folder) as descriptor:
        got = _lock(descriptor, folder)
        if got is False or not os.path.samestat(os.fstat(descriptor), folder.stat()):
            raise BusyError.of(folder)
        if got is None:
            log.warning("%s cannot be locked, so see that no other run writes there.", folder)
        try:
            _claims.add(claim)
            yield
        finally:
            _claims.discard(claim)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


@contextmanager
def temporary(parent: Path, file_name: str | None = None) -> Iterator[Temporary]:
    """Make a scratch folder, or a file that is to become ``file_name``, and lock it.

    It goes when the work ends, or after ``kill -9`` by the next ``sweep``.
    """
    while True:
        mark = f"{_host()}-{os.getpid()}-{os.urandom(4).hex()}"
        path = parent / (f".{file_name}.{mark}.partial" if file_name else f".moses-ext-{mark}")
        with ExitStack() as stack:
            # Twice: Ctrl-C may strike during the first try, or a task left behind may add a file.
            stack.callback(_remove, path)
            stack.callback(_remove, path)
            if file_name:
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                descriptor = stack.enter_context(_opened(path, flags))
            else:
                path.mkdir(0o700)
                try:
                    descriptor = stack.enter_context(_opened(path))
                except FileNotFoundError:
                    continue
            # Another run's sweep may come between making it and locking it.
            if _lock(descriptor, path) is not False:
                yield Temporary(path, descriptor)
                return


def in_scratch(path: Path) -> bool:
    """Whether a path lies in one of our scratch folders, which no other run knows."""
    return any(map(_SCRATCH.fullmatch, path.parts))


def _exists(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as fault:
        return not isinstance(fault, ProcessLookupError)
    return True


def sweep(folder: Path) -> list[str]:
    """Remove what this user's dead runs on this machine left in ``folder``.

    Another machine's locks may not show here, so its files always stay. Returns the names of the
    files that live runs are writing.
    """
    live = []
    names: list[str] = []
    with suppress(OSError):
        names = os.listdir(folder)  # noqa: PTH208 - TMPDIR may hold very many names
    for name in names:
        if (mark := _SCRATCH.fullmatch(name) or _PARTIAL.fullmatch(name)) is None:
            continue
        path, flags = folder / name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
        with suppress(OSError), _opened(path, flags) as descriptor:
            got = _lock(descriptor, path, fcntl.LOCK_SH)
            ours = mark["host"] == _host() and path.lstat().st_uid == os.geteuid()
            if ours and (got or (got is None and not _exists(int(mark["process"])))):
                _remove(path)
            elif got is False and mark.re is _PARTIAL:
                live.append(mark["name"])
    return live
