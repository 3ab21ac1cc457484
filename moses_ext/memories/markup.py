"""What TMX and XLIFF share: streamed XML, with no DTD read and no entity expanded."""

from __future__ import annotations

import re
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


class Format(Protocol):
    """Reads one file, given the tree of each unit and the attributes of what is round it."""

    #: The names of the elements that are units.
    unit_tags: frozenset[str]

    def units(self, element: Element, context: Mapping[str, str]) -> Iterator[Unit]: ...


#: By the name of the root element.
Formats = Mapping[str, Callable[[StrPath], Format]]


class SafeParser:
    """An XML parser that reads no DTD, expands no entity, and names the line of each fault."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        #: XML allows nothing before its declaration, but editors leave blank lines there.
        self._blank_lines = 0
        self._expat = expat.ParserCreate("utf-8")
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._refuse_entity

    @property
    def _line(self) -> int:
        return self._blank_lines + self._expat.CurrentLineNumber

    def _fail(self, cause: str, remedy: str) -> NoReturn:
        raise InputError(self._path, cause, remedy, self._line) from None

    def _refuse_entity(self, name: str, *details: object) -> NoReturn:
        cause = f"it uses the entity {quoted(name)}, and entities are never resolved"
        self._fail(cause, "Write the text in its place.")

    def _refuse_malformed(self, fault: expat.ExpatError, remedy: str) -> NoReturn:
        why = expat.ErrorString(fault.code)
        self._fail(f"the XML is malformed at column {fault.offset + 1}: {why}", remedy)

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_NESTING:
            self._fail(f"elements nest deeper than the limit of {MAX_NESTING}", "Export it again.")


class _UnitParser(SafeParser):
    def __init__(self, path: StrPath, formats: Formats) -> None:
        super().__init__(path)
        self._formats = formats
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._bytes_fed = self._last_unit_ended = self._depth = 0
        #: For each open element outside the units, its attributes over those of its ancestors.
        self._contexts: list[dict[str, str]] = [{}]
        self._unit: TreeBuilder | None = None
        self._finished: list[Unit] = []

    def feed(self, piece: bytes, *, final: bool = False) -> list[Unit]:
        """Parse more of the file, and return the units that it completes."""
        if not self._bytes_fed:
            self._blank_lines += piece.count(b"\n", 0, len(piece) - len(piece.lstrip()))
            piece = piece.lstrip()
        self._bytes_fed += len(piece)
        try:
            self._expat.Parse(piece, final)
        except expat.ExpatError as fault:
            if final:
                self._fail("the file ends before its XML does", "Export or copy it again.")
            self._refuse_malformed(
                fault,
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

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._depth += 1
        self._check_depth(self._depth)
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
        parser = _UnitParser(file, formats)
        encoding = encoding or declared_encoding(file, ENCODING)
        for piece in read_pieces(file, encoding=encoding, advance=advance):
            yield from parser.feed(piece)
        yield from parser.feed(b"", final=True)
