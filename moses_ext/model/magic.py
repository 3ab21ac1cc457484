"""Telling a packed model from text, and refusing one where text is needed."""

from __future__ import annotations

from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, file_size, require_readable

#: The first and last bytes show a copy that took the file for text.
MAGIC = b"\x89moses-ext\r\n"
_ONLY_TRANSLATES = "this is a packed model, which only the embedded decoder can run or tune"


def is_packed(path: StrPath) -> bool:
    """Whether a file is a packed model, even one that is cut short or has changed line ends."""
    require_readable(path)
    if not file_size(path):
        return False
    with Path(path).open("rb") as file:
        return MAGIC.startswith(file.read(len(MAGIC) - 2))


def only_translates(path: StrPath, cause: str = _ONLY_TRANSLATES) -> InputError:
    """The fault of giving a packed model to something that needs text tables."""
    return InputError(path, cause, "For anything else, run 'moses-ext unpack' first.")


def refuse_packed(path: StrPath, first_line: bytes) -> None:
    """Fail if a reader of text has got a packed model, even through a pipe or compression."""
    if first_line == MAGIC.rstrip():
        cause = "a packed model cannot be compressed or piped"
        raise (
            only_translates(path)
            if is_packed(path)
            else InputError(path, cause, "Give the file itself.")
        )
