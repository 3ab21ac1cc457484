"""The codes and names of languages, as files and people write them.

A tag is a code in the one spelling that ``language_tag`` gives. langcodes has the facts.
"""

from __future__ import annotations

import locale
import re
import unicodedata
from functools import cache, lru_cache

from moses_ext.errors import BadValueError, quoted

_TAG = re.compile(r"([a-z]{2,3})(-[a-z0-9]{2,8})*")
_NAME_AND_VARIETY = re.compile(r"([^(]*)(?:\(([\w ,-]+)\)?)?")
_VARIETY_FIRST = re.compile(r"^(simplified|traditional) (\w+)$", re.IGNORECASE)
#: Thousands of rare languages have a code or a name that is a word too, such as "key" or "Label".
_WELL_KNOWN = {
    *(name[:2] for name in locale.locale_alias if name[2:3] == "_"),
    *("ast", "ceb", "ckb", "fil", "haw", "hmn", "kab", "kok", "yue"),
}
#: What langcodes lacks: names in locales, in Windows and in the heads of columns.
_MORE_NAMES = {
    "language": "zh 汉语, zh-hans 简体, zh-hant 正體中文 繁體",
    "territory": "latn latin, cyrl cyrillic, hans simplified chs, hant traditional cht, "
    "419 latam, cn prc, gb great-britain, kr korea",
}
#: The most words in a region's name that are looked for.
_NAME_WORDS = 4


def language_tag(code: str) -> str:
    """One spelling for ``en-US``, ``EN-us`` and ``en_US``."""
    return code.strip().lower().replace("_", "-")


def _folded(name: str) -> str:
    """Without case and accents, which people leave out, and with hyphens between words."""
    letters = unicodedata.normalize("NFKD", name.strip().casefold())
    return re.sub("[\u0300-\u036f]", "", letters).replace(" ", "-")


@cache
def _codes(kind: str) -> dict[str, str]:
    """The code for each folded name, in any language, of a "language" or a "territory"."""
    from language_data.names import load_trie
    from language_data.util import data_filename

    names, codes = zip(
        *load_trie(data_filename(f"trie/und/name_to_{kind}.marisa")).items(), strict=True
    )
    pairs = zip(_folded("\n".join(names)).split("\n"), codes, strict=True)
    found = {name: code.decode().lower() for name, code in pairs}
    more = map(str.split, _MORE_NAMES[kind].split(","))
    return found | {name: code for code, *others in more for name in others}


@lru_cache(256)
def _shortest(code: str) -> str:
    """``zh`` for ``zho``, ``chi`` and ``cmn``, and ``he`` for the outdated ``iw``."""
    from langcodes import Language

    usual = Language.get(code).prefer_macrolanguage()
    # Tagalog would become Filipino, and Serbo-Croatian would become Serbian in one script.
    if code in ("tl", "tgl"):
        return "tl"
    return code if usual.script or not usual.language else usual.language


def named_language(title: str) -> str | None:
    """``fr`` for "French" or "Français", and ``en-us`` for "English (US)", if it is well known."""
    parts = _NAME_AND_VARIETY.fullmatch(_VARIETY_FIRST.sub(r"\2 (\1)", title))
    # Short names in Latin letters, such as "Ido", are more often codes or words.
    if not parts or (len(name := _folded(parts[1])) < 4 and name.isascii()):
        return None
    tag = _codes("language").get(name, "")
    if tag.split("-")[0] not in _WELL_KNOWN:
        return None
    variety = re.findall(r"\w+", (parts[2] or "").lower())
    # "French (fr-CA)" names the language twice.
    return "-".join([tag, *variety[variety[:1] == [tag] :]])


def coded_language(title: str) -> str | None:
    """The tag, if a column's title or a file's suffix is a well-known language's usual code."""
    found = _TAG.fullmatch(language_tag(title))
    return found[0] if found and found[1] in _WELL_KNOWN else None


def shortened(title: str) -> str:
    """``fr-ca`` for ``fra_CA``. All but the long code of a well-known language stays as it is."""
    found = _TAG.fullmatch(language_tag(title))
    # "src" is the source, and no dialect of Sardinian.
    if not found or len(code := found[1]) == 2 or code == "src":
        return title
    short = _shortest(code)
    return short + found[0][3:] if short != code and short in _WELL_KNOWN else title


@lru_cache(256)
def _parts(tag: str) -> tuple[str, ...]:
    tag = language_tag(tag)
    if not re.match(r"[a-z]{2,3}(?:[-@.]|$)", tag):
        # A name may have a hyphen in it, or come before one.
        name, hyphen, variety = tag.partition("-")
        tag = named_language(tag) or (named_language(name) or name) + hyphen + variety
    language, *rest = re.split("[-@]", re.sub(r"\.[^@]*", "", tag))
    return _shortest(language) if _TAG.fullmatch(language) else language, *rest


def primary_language(tag: str) -> str:
    """The shortest code of a tag's language, or else the tag's first word."""
    return _parts(tag)[0]


def language_code(tag: str) -> str:
    """``pt`` for ``pt_BR``, ``por`` and "Portuguese". Any two or three letters pass as a code."""
    if not (isinstance(tag, str) and _TAG.fullmatch(code := primary_language(tag))):
        raise BadValueError(f"{quoted(str(tag))} is not a language's code, such as fr or pt-BR.")
    return code


def language_name(code: str) -> str:
    """In English: "French" for ``fr``."""
    from langcodes import Language

    return Language.make(code).display_name()


def is_script(subtag: str) -> bool:
    return len(subtag) == 4 and subtag.isalpha()


def _first_subtag(words: list[str]) -> tuple[str, int]:
    """The subtag that the words begin with, and how many of them it takes."""
    from langcodes.data_dicts import ALL_SCRIPTS

    for length in range(min(len(words), _NAME_WORDS), 0, -1):
        coded = all(len(word) < 3 or word.title() in ALL_SCRIPTS for word in words[:length])
        if not coded and (code := _codes("territory").get(_folded("-".join(words[:length])))):
            return code, length
    return "gb" if words[0] == "uk" else words[0], 1


def subtags(tag: str) -> list[str]:
    """The language, then its script, region and variants, even from their names or a locale's."""
    language, *words = _parts(tag)
    rest = []
    while words:
        subtag, length = _first_subtag(words)
        rest.append(subtag)
        del words[:length]
    return [language, *sorted(rest, key=lambda subtag: not is_script(subtag))]


def standard_tag(tag: str) -> str:
    """As BCP 47 writes it: ``sr-Latn-RS`` for ``sr_RS@latin``."""
    language, *rest = subtags(tag)
    cased = (s.title() if is_script(s) else s.upper() if len(s) == 2 else s for s in rest)
    return "-".join([language, *cased])
