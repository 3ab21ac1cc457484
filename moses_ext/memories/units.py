"""What the readers of translation memories share."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import InputError, worded
from moses_ext.io.inputs import StrPath, read_pieces

_HEAD_BYTES = 1 << 16


class Version(NamedTuple):
    """A sentence in one language, which is ``None`` where the file does not name it."""

    language: str | None
    text: str


class Unit(NamedTuple):
    """A sentence and its translations, from a file's ``line`` on. Blank versions are kept."""

    line: int | None
    versions: tuple[Version, ...]
    #: The language that the file declares as the original.
    source_language: str | None = None
    #: Which part of the file the line is in, if it has several.
    part: str = ""
    #: Whether the first version is gettext's msgid.
    has_msgid: bool = False
    #: From columns such as "ID", which are in a language only if the user wants that one.
    doubtful: tuple[Version, ...] = ()


def suffix(path: StrPath) -> str:
    """In lower case, without its dot, and under any suffix of compression."""
    return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", str(path))).suffix[1:].lower()


def read_head(path: StrPath) -> bytes:
    """The start of a regular file, decompressed, and as UTF-8 if it was UTF-16."""
    return next(read_pieces(path, _HEAD_BYTES))


def declared_encoding(path: StrPath, declaration: re.Pattern[bytes]) -> str | None:
    """The encoding that a regular file names near its start, in the pattern's first group."""
    found = declaration.search(read_head(path))
    if not found:
        return None
    name = found[1].decode()
    try:
        "".encode(name)
    except (LookupError, UnicodeError):
        raise InputError(
            path,
            f"it declares the unknown encoding {name}",
            worded("Name the right one with `encoding`."),
        ) from None
    # UTF-16 is known by its bytes, and a converted file often keeps its old declaration.
    return None if codecs.lookup(name).name.startswith(("utf", "ascii")) else name
