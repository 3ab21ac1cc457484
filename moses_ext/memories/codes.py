"""The text of a TMX or XLIFF element, in which inline codes become tags, placeholders or space."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Mapping
from xml.etree.ElementTree import Element

#: Stand for inline codes until their neighbours are known. XML cannot hold lone surrogates.
_PLACEHOLDER, _LINE_BREAK = "\ud800", "\ud801"
_GAP = re.compile(f"( ?)([{_PLACEHOLDER}{_LINE_BREAK}]+)( ?)")
_BREAK_CODE = re.compile(r"\s*(?:<br\b|\\n|\\line\b)", re.IGNORECASE)
#: How the names begin of the characters that no space follows.
_UNSPACED = re.compile("CJK|HIRAGANA|KATAKANA|IDEOGRAPHIC|(FULL|HALF)WIDTH|THAI|LAO|KHMER|MYANMAR")
_JOINING = "\"'’/¿¡"
_CODE_POINT = re.compile(r"(?:x-U\+)?([0-9A-Fa-f]{1,5})")
#: These hold the codes of the original document, or notes, and not text.
_PAIRED = {"bpt", "ept", "bx", "ex", "sc", "ec"}
_SPANNING = _PAIRED | {"it", "ut", "note", "prop"}
_STANDALONE = {"ph", "x"}
_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
#: A tag or a placeholder, unlike a word processor's codes.
_READABLE = re.compile(rf"{_TAG.pattern}|[%$]\S+|[$#]?\{{[^\\]*\}}")
_ENTITY = re.compile(r"&#?\w+;")
_WRAPPING = re.compile(r"(?<![ \t\r])[ \t\r]*\n[ \t\r\n]*")
_NO_DATA: Mapping[str, str] = {}


def _code(element: Element, data: Mapping[str, str]) -> str | None:
    """What stands for an inline element, or ``None`` if its content is text."""
    kind = element.get("type") or element.get("ctype") or ""
    if element.tag == "cp" or kind.startswith("x-U+"):
        found = _CODE_POINT.fullmatch(element.get("hex", kind))
        character = chr(int(found[1], 16)) if found else ""
        return "" if "\ud800" <= character <= "\udfff" else character
    if element.tag not in _SPANNING | _STANDALONE:
        return "" if element.get("mtype") == "x-sdl-deleted" else None
    equivalent = element.get("equiv-text") or element.get("equiv") or ""
    native = element.text or data.get(element.get("dataRef", "")) or equivalent
    if kind == "lb" or element.get("subType") == "xlf:lb" or _BREAK_CODE.match(native):
        return _LINE_BREAK
    if element.tag in _SPANNING:
        return native if element.tag in _PAIRED and _TAG.fullmatch(native) else ""
    if _ENTITY.fullmatch(native):
        return html.unescape(native)
    if _READABLE.fullmatch(native) or equivalent:
        return native if _READABLE.fullmatch(native) else equivalent
    name = element.get("id") or element.get("x")
    return f'<x id="{html.escape(name)}"/>' if name else _PLACEHOLDER


def _enclosing(element: Element, data: Mapping[str, str]) -> tuple[str, str]:
    """The tags around an element's text: the original ones, or else XLIFF's own."""
    start, end = (data.get(element.get(f"dataRef{edge}", ""), "") for edge in ("Start", "End"))
    if _TAG.fullmatch(start) and _TAG.fullmatch(end):
        return start, end
    if element.tag in ("g", "pc") and (name := element.get("id")):
        return f'<g id="{html.escape(name)}">', "</g>"
    return "", ""


def _coded_text(element: Element, data: Mapping[str, str], wrapped: bool) -> str:
    def own(text: str | None) -> str:
        return _WRAPPING.sub(" ", text) if text and wrapped and "\n" in text else text or ""

    pieces = [own(element.text)]
    for child in element:
        if (code := _code(child, data)) is None:
            code = _coded_text(child, data, wrapped).join(_enclosing(child, data))
        pieces += code, own(child.tail)
    return "".join(pieces)


def _spacing(gap: re.Match[str]) -> str:
    if gap[1] or gap[3]:
        return " "
    text, (start, end) = gap.string, gap.span()
    before, after = text[start - 1 : start], text[end : end + 1]
    if not (before.strip() and after.strip()) or _UNSPACED.match(unicodedata.name(before, "")):
        return ""
    # Not inside brackets or quotes, nor after a hyphen, nor before a full stop.
    closed = not (unicodedata.category(before) in ("Ps", "Pi", "Pd", "Pc") or before in _JOINING)
    opening = after.isalnum() or unicodedata.category(after) in ("Ps", "Pi") or after in "¿¡"
    return " " if _LINE_BREAK in gap[2] or (closed and opening) else ""


def plain_text(element: Element, data: Mapping[str, str] = _NO_DATA, wrapped: bool = False) -> str:
    """An element's text, in which tags and placeholders are kept and other codes are dropped.

    ``data`` has the codes that stand outside it, by id. If ``wrapped``, line breaks are layout.
    """
    text = _coded_text(element, data, wrapped)
    return _GAP.sub(_spacing, text) if len(element) else text
