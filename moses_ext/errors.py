"""The faults that a user can remedy. Commands print these as one line, without a traceback."""

from __future__ import annotations

import errno
import importlib
import os
from types import ModuleType

#: The ways to run out of room.
NO_ROOM: dict[int | None, str] = {
    errno.ENOSPC: "Free some space there",
    errno.EDQUOT: "Free some of your quota",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f)",
}


class MosesExtError(Exception):
    """Base of every fault that this package reports on purpose."""


class UsageError(MosesExtError):
    """The settings are invalid, contradict each other or ask for something unsupported."""


class BadValueError(UsageError, ValueError):
    """An argument that no input could make right."""


class DecoderError(MosesExtError):
    """A decoder failed, or its output cannot be trusted."""


class InputError(MosesExtError):
    """A file is missing, damaged or not what it should be. ``line`` counts from 1."""

    def __init__(
        self, path: str | os.PathLike[str], cause: str, remedy: str = "", line: int | None = None
    ) -> None:
        # Passing every argument on lets the exception travel back from a cluster worker.
        super().__init__(path, cause, remedy, line)
        self.path = os.fspath(path)
        self.cause = cause
        self.remedy = remedy
        self.line = line

    def __str__(self) -> str:
        name = "standard input" if self.path == "-" else self.path
        place = name if self.line is None else f"{name}, line {self.line}"
        return f"{place}: {self.cause}. {self.remedy}".rstrip()


class BusyError(InputError):
    """Another run is writing to this file or folder."""

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> BusyError:
        return cls(path, "another run is writing there", "Wait for it, or choose another place.")


class WriteError(InputError):
    """An output cannot be written."""

    @classmethod
    def of(cls, path: str | os.PathLike[str], fault: OSError, what: str = "it") -> WriteError:
        remedy = NO_ROOM.get(fault.errno, "Check the folder's permissions and free space")
        cause = f"{what} cannot be written ({fault.strerror or fault})"
        return cls(path, cause, f"{remedy}, then run again.")


def quoted(text: bytes | str, limit: int = 60) -> str:
    """Quote a user's text for a message: short, and free of control characters."""
    shown = text[: 4 * limit].decode("utf-8", "replace") if isinstance(text, bytes) else text
    return repr(shown if len(shown) <= limit else shown[:limit] + "...")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as fault:
        raise UsageError(
            f"{purpose} needs the {module} package ({fault}). Install moses-ext with its "
            f'[{extra}] extra: pip install ".[{extra}]" in its source folder.'
        ) from None
