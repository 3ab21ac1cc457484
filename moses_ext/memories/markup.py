"""What TMX and XLIFF share: streamed XML, with no DTD read and no entity expanded."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import NoReturn, Protocol
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from moses_ext.errors import InputError, quoted, worded
from moses_ext.io.inputs import MAX_LINE_BYTES, StrPath, read_pieces
from moses_ext.io.pipes import regular_file
from moses_ext.memories.units import Unit, declared_encoding
from moses_ext.progress import Advance

MAX_NESTING = 100
#: An attribute that every element is given, and that none can have in a file.
LINE = "@line"

ENCODING = re.compile(rb"""\A\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")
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
    """With tags and placeholders as text. Other codes go, but glue no words and leave no gap.

    ``data`` has the codes that stand outside it, by id. If ``wrapped``, line breaks are layout.
    """
    text = _coded_text(element, data, wrapped)
    return _GAP.sub(_spacing, text) if len(element) else text


class Format(Protocol):
    """Reads one file, given the tree of each unit and the attributes of what is round it."""

    #: The names of the elements that are units.
    unit_tags: frozenset[str]

    def units(self, element: Element, context: Mapping[str, str]) -> Iterator[Unit]: ...


#: By the name of the root element.
Formats = Mapping[str, Callable[[StrPath], Format]]


class _Parser:
    def __init__(self, path: StrPath, formats: Formats) -> None:
        self._path, self._formats = path, formats
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._refuse_entity
        self._bytes_fed = self._last_unit_ended = self._blank_lines = self._depth = 0
        #: For each open element outside the units, its attributes over those of its ancestors.
        self._contexts: list[dict[str, str]] = [{}]
        self._unit: TreeBuilder | None = None
        self._finished: list[Unit] = []

    def feed(self, piece: bytes, *, final: bool = False) -> list[Unit]:
        """Parse more of the file, and return the units that it completes."""
        if not self._bytes_fed:
            # XML allows nothing before its declaration, but editors leave blank lines there.
            self._blank_lines += piece.count(b"\n", 0, len(piece) - len(piece.lstrip()))
            piece = piece.lstrip()
        self._bytes_fed += len(piece)
        try:
            self._expat.Parse(piece, final)
        except expat.ExpatError as fault:
            if final:
                self._fail("the file ends before its XML does", "Export or copy it again.")
            self._fail(
                f"the XML is malformed at column {fault.offset + 1}: "
                + expat.ErrorString(fault.code),
                worded(
                    "Repair it there or, if the text is not UTF-8, name its encoding with "
                    "`encoding`."
                ),
            )
        # SDLXLIFF has the whole original document before its first unit.
        if self._unit is None:
            self._last_unit_ended = self._expat.CurrentByteIndex
        if self._bytes_fed - self._last_unit_ended > MAX_LINE_BYTES:
            self._fail(
                f"no unit ends within the limit of {MAX_LINE_BYTES >> 20} MiB",
                "Check that this is a memory with a sentence in each unit.",
            )
        finished, self._finished = self._finished, []
        return finished

    @property
    def _line(self) -> int:
        return self._blank_lines + self._expat.CurrentLineNumber

    def _fail(self, cause: str, remedy: str) -> NoReturn:
        raise InputError(self._path, cause, remedy, self._line) from None

    def _refuse_entity(self, name: str, *details: object) -> NoReturn:
        self._fail(
            f"it uses the entity {quoted(name)}, and entities are never resolved",
            "Write the text in its place.",
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._depth += 1
        if self._depth > MAX_NESTING:
            self._fail(f"elements nest deeper than the limit of {MAX_NESTING}", "Export it again.")
        if self._depth == 1:
            if tag not in self._formats:
                self._fail(
                    f"this XML is {quoted(name)}, not TMX or XLIFF", "Export the memory as TMX."
                )
            self._format = self._formats[tag](self._path)
        if self._unit is None and tag in self._format.unit_tags:
            self._unit = TreeBuilder()
            self._expat.CharacterDataHandler = self._unit.data
        if self._unit is None:
            self._contexts.append(self._contexts[-1] | attributes)
        else:
            attributes[LINE] = str(self._line)
            self._unit.start(tag, attributes)

    def _end(self, name: str) -> None:
        if self._unit is None:
            self._contexts.pop()
        else:
            element = self._unit.end(name.rpartition(":")[2])
            if self._depth == len(self._contexts):
                self._finished += self._format.units(element, self._contexts[-1])
                self._unit = self._expat.CharacterDataHandler = None
                self._last_unit_ended = self._expat.CurrentByteIndex
        self._depth -= 1


def read_markup(
    formats: Formats, path: StrPath, encoding: str | None, advance: Advance
) -> Iterator[Unit]:
    with regular_file(path) as file:
        parser = _Parser(file, formats)
        encoding = encoding or declared_encoding(file, ENCODING)
        for piece in read_pieces(file, encoding=encoding, advance=advance):
            yield from parser.feed(piece)
        yield from parser.feed(b"", final=True)
