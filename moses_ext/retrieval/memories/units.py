"""What the readers of translation memories (TMX, PO, MO, TSV) share."""

from __future__ import annotations

import codecs
import locale
import re
from typing import NamedTuple

from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, read_pieces

_HEAD_BYTES = 1 << 16
_TAG = re.compile(r"[a-z]{2,3}(-[a-z0-9]{2,8})*")
_COMMON_LANGUAGES = {name.split("_")[0] for name in locale.locale_alias if "_" in name}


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


def language_tag(code: str) -> str:
    """One spelling for ``en-US``, ``EN-us`` and ``en_US``."""
    return code.strip().lower().replace("_", "-")


def primary_language(tag: str) -> str:
    return re.split("[-@.]", tag)[0]


def looks_like_language(code: str) -> bool:
    """Whether a column's title or a file's suffix is the code of a well-known language."""
    tag = language_tag(code)
    primary = primary_language(tag)
    return bool(_TAG.fullmatch(tag)) and len(primary) == 2 and primary in _COMMON_LANGUAGES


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
            path, f"it declares the unknown encoding {name}", "Name the right one with --encoding."
        ) from None
    # UTF-16 is known by its bytes, and a converted file often keeps its old declaration.
    return None if codecs.lookup(name).name.startswith(("utf", "ascii")) else name
