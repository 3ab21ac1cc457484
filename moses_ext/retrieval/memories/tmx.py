"""TMX translation memories, streamed. No DTD is read and no entity is expanded."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import MAX_LINE_BYTES, StrPath, read_pieces
from moses_ext.io.pipes import regular_file
from moses_ext.progress import Advance, ignore
from moses_ext.retrieval.memories.units import Unit, Version, declared_encoding, language_tag

MAX_NESTING = 100

_ENCODING = re.compile(rb"""\A\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")
#: These hold the formatting codes of the original document, not text.
_CODES = frozenset({"bpt", "ept", "it", "ph", "ut"})
#: Marks where a ``<ph>`` stood, since XML cannot contain this character.
_PLACEHOLDER = "\0"
# Up to Armenian, scripts put spaces between their words.
_BETWEEN_WORDS = re.compile(r"(?<=[0-9A-Za-z\u00c0-\u058f])\0+(?=\w)| \0+ ")


def _plain_text(pieces: list[str]) -> str:
    """A placeholder, often a line break, must not glue two words together or leave two spaces."""
    text = "".join(pieces)
    if _PLACEHOLDER in text:
        text = _BETWEEN_WORDS.sub(" ", text).replace(_PLACEHOLDER, "")
    return text


class _Parser:
    def __init__(self, path: StrPath) -> None:
        self._path = path
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._refuse_entity
        self._bytes_fed = self._last_unit_ended = self._blank_lines = 0
        self._depth = self._code_depth = 0
        self._header_language = self._source_language = self._language = ""
        self._unit_line = 0
        self._versions: list[Version] = []
        self._segment: list[str] | None = None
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
                "Repair it there or, if the text is not UTF-8, name its encoding with --encoding.",
            )
        if self._bytes_fed - self._last_unit_ended > MAX_LINE_BYTES:
            self._fail(
                f"no unit ends within the limit of {MAX_LINE_BYTES >> 20} MiB",
                "Check that this is a TMX file with a sentence in each <tu>.",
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
        self._depth += 1
        if self._depth > MAX_NESTING:
            self._fail(f"elements nest deeper than the limit of {MAX_NESTING}", "Export it again.")
        if self._depth == 1 and name != "tmx":
            self._fail(f"this XML is {quoted(name)}, not TMX", "Export the memory as TMX.")
        if self._segment is None:
            self._start_structure(name, attributes)
        elif name in _CODES and not self._code_depth:
            self._code_depth = self._depth
            if name == "ph":
                self._segment.append(_PLACEHOLDER)

    def _start_structure(self, name: str, attributes: dict[str, str]) -> None:
        if name == "header":
            self._header_language = attributes.get("srclang", "")
        elif name == "tu":
            self._unit_line, self._versions, self._language = self._line, [], ""
            self._source_language = attributes.get("srclang", self._header_language)
        elif name == "tuv":
            # TMX 1.1 had "lang".
            self._language = language_tag(attributes.get("xml:lang") or attributes.get("lang", ""))
        elif name == "seg":
            if not self._language:
                self._fail("a <seg> has no language", "Put it in a <tuv> with xml:lang.")
            self._segment = []

    def _text(self, text: str) -> None:
        if self._segment is not None and not self._code_depth:
            self._segment.append(text)

    def _end(self, name: str) -> None:
        if self._code_depth:
            if self._depth == self._code_depth:
                self._code_depth = 0
        elif name == "seg" and self._segment is not None:
            self._versions.append(Version(self._language, _plain_text(self._segment)))
            self._segment = None
        elif name == "tu":
            tag = language_tag(self._source_language)
            declared = None if tag in ("", "*all*") else tag
            self._finished.append(Unit(self._unit_line, tuple(self._versions), declared))
            self._last_unit_ended = self._bytes_fed
        self._depth -= 1


def read_tmx(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Yield each ``<tu>``, with its text in every language and without its inline codes."""
    with regular_file(path) as file:
        parser = _Parser(file)
        encoding = encoding or declared_encoding(file, _ENCODING)
        for piece in read_pieces(file, encoding=encoding, advance=advance):
            yield from parser.feed(piece)
        yield from parser.feed(b"", final=True)
