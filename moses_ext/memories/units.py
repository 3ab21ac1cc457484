"""What the readers of translation memories share."""

from __future__ import annotations

import codecs
import logging
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import InputError, worded
from moses_ext.io.encoding import marked_encoding
from moses_ext.io.inputs import StrPath, open_bytes, read_pieces, shown_name

log = logging.getLogger(__name__)

_HEAD_BYTES = 1 << 16
_UNICODE = re.compile("(iso-10646-)?ucs-?[24]|unicode", re.IGNORECASE)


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
    """A file's suffix in lower case, without its dot, and ignoring one of compression."""
    return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", str(path))).suffix[1:].lower()


def read_head(path: StrPath) -> bytes:
    """The start of a regular file, decompressed, and as UTF-8 if it was UTF-16."""
    return next(read_pieces(path, _HEAD_BYTES))


def trusted_encoding(path: StrPath, name: str, text: bytes) -> str | None:
    """The encoding to read a file in that declares ``name``, of which ``text`` is a part."""
    # UTF-16 is known by its bytes, and a converted file often keeps its old declaration.
    if _UNICODE.match(name):
        return None
    try:
        "".encode(name)
    except (LookupError, UnicodeError):
        raise InputError(
            path,
            f"it declares the unknown encoding {name}",
            worded("Name the right one with `encoding`."),
        ) from None
    if codecs.lookup(name).name.startswith(("utf", "ascii")):
        return None
    with suppress(UnicodeError):
        if not codecs.getincrementaldecoder("utf-8")().decode(text).isascii():
            log.warning(
                worded(
                    "{} declares {}, but is valid UTF-8. If it is garbled, give `encoding` utf-8.",
                    shown_name(path),
                    name,
                )
            )
    return name


def declared_encoding(path: StrPath, declaration: re.Pattern[bytes]) -> str | None:
    """The encoding that a file without a byte-order mark declares, in the pattern's first group."""
    with open_bytes(path) as stream:
        head = stream.read(_HEAD_BYTES)
    found = not marked_encoding(head) and declaration.search(head)
    return trusted_encoding(path, found[1].decode(), head) if found else None
