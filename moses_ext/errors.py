"""The faults that a user can remedy. Commands print these as one line, without a traceback."""

from __future__ import annotations

import errno
import importlib
import os
import re
from collections.abc import Callable
from types import ModuleType

#: The ways to run out of room.
NO_ROOM: dict[int | None, str] = {
    errno.ENOSPC: "Free some space there",
    errno.EDQUOT: "Free some of your quota",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f)",
}


class _Worded(str):
    """A message that can tell its own words from the values put into it. ``+`` keeps that."""

    template: str
    values: tuple[object, ...]

    def __add__(self, other: str) -> str:
        return worded("{}{}", self, other)

    def __radd__(self, other: str) -> str:
        return worded("{}{}", other, self)


def worded(template: str, *values: object) -> str:
    """Format a message that names parameters in backticks.

    The command line shows those as flags. A user's text belongs in ``values``, and stays as it is.
    A value may be worded too, but an f-string makes plain text of it.
    """
    message = _Worded(template.format(*values))
    message.template, message.values = template, values
    return message


def respelt(message: object, spell: Callable[[str], str]) -> str:
    """The text of a message or a fault, with each parameter in it respelt by ``spell``."""

    def walk(part: object) -> object:
        if isinstance(part, MosesExtError):
            part = part.message
        if not isinstance(part, _Worded):
            return part
        template = re.sub(r"`(\w+)`", lambda name: spell(name[1]), part.template)
        return template.format(*map(walk, part.values))

    return str(walk(message))


class MosesExtError(Exception):
    """Base of every fault that this package reports on purpose."""

    @property
    def message(self) -> str:
        return worded("{}", *self.args) if len(self.args) == 1 else super().__str__()

    def __str__(self) -> str:
        return str(self.message)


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

    @property
    def message(self) -> str:
        name = "standard input" if self.path == "-" else self.path
        place = name if self.line is None else f"{name}, line {self.line}"
        return worded("{}: {}. {}" if self.remedy else "{}: {}.", place, self.cause, self.remedy)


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
            purpose + f" needs the {module} package ({fault}). Install moses-ext with its "
            f'[{extra}] extra: pip install ".[{extra}]" in its source folder.'
        ) from None
