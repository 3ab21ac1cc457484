"""What the readers of translation memories share."""

from __future__ import annotations

import codecs
import locale
import re
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import InputError, worded
from moses_ext.io.inputs import StrPath, read_pieces

_HEAD_BYTES = 1 << 16
_TAG = re.compile(r"[a-z]{2,3}(-[a-z0-9]{2,8})*")
_COMMON_LANGUAGES = {name.split("_")[0] for name in locale.locale_alias if "_" in name}

#: Other names for scripts and regions: in locales, in Windows and in the heads of columns.
_OTHER_NAMES = """
    latn latin, cyrl cyrillic, hans simplified chs, hant traditional cht, 419 latin-america latam,
    ar argentina, at austria, au australia, be belgium, br brazil brasil, ca canada, ch switzerland,
    cl chile, cn china prc, co colombia, de germany deutschland, eg egypt, es spain españa,
    fr france, gb uk united-kingdom great-britain, hk hong-kong, ie ireland, in india, it italy,
    jp japan, kr korea, mx mexico méxico, nl netherlands, nz new-zealand, pe peru, pt portugal,
    ru russia, sa saudi-arabia, sg singapore, tw taiwan, us usa united-states, za south-africa
"""
_SUBTAGS = {
    name: subtag for subtag, *names in map(str.split, _OTHER_NAMES.split(",")) for name in names
}
_OTHER_NAME = re.compile(rf"(?<=[-@])(?:{'|'.join(sorted(_SUBTAGS, reverse=True))})\b")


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


def language_tag(code: str) -> str:
    """One spelling for ``en-US``, ``EN-us`` and ``en_US``."""
    return code.strip().lower().replace("_", "-")


def subtags(tag: str) -> list[str]:
    """The language, then its script, region and variants, even from a locale's name."""
    tag = _OTHER_NAME.sub(lambda name: _SUBTAGS[name[0]], re.sub(r"\.[^@]*", "", tag))
    language, *rest = re.split("[-@]", tag)
    return [language, *sorted(rest, key=lambda subtag: not is_script(subtag))]


def is_script(subtag: str) -> bool:
    return len(subtag) == 4 and subtag.isalpha()


def standard_tag(tag: str) -> str:
    """As BCP 47 writes it: ``sr-Latn-RS`` for ``sr_RS@latin``."""
    language, *rest = subtags(tag)
    cased = (s.title() if is_script(s) else s.upper() if len(s) == 2 else s for s in rest)
    return "-".join([language, *cased])


def primary_language(tag: str) -> str:
    return re.split("[-@.]", tag)[0]


def looks_like_language(code: str) -> bool:
    """Whether a column's title or a file's suffix is the code of a well-known language."""
    tag = language_tag(code)
    primary = primary_language(tag)
    return bool(_TAG.fullmatch(tag)) and len(primary) == 2 and primary in _COMMON_LANGUAGES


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
