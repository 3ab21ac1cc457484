"""XLIFF 1.2 and 2. No DTD is read, and no entity is expanded."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, takewhile
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from moses_ext.documents.document import Document
from moses_ext.documents.markup import SPACE, Kind, Piece, escaped, translated, with_attribute
from moses_ext.errors import quoted
from moses_ext.memories.markup import ENCODING, MAX_NESTING
from moses_ext.memories.xliff import NEEDS_REVIEW

#: The codes that start or end a span without enclosing it.
_HALVES: dict[str, Kind] = {
    **dict.fromkeys(("bpt", "bx", "sc", "sm"), "start"),
    **dict.fromkeys(("ept", "ex", "ec", "em"), "end"),
}
_SPACES = re.compile(r"[ \t\n]+")
_APPROVED = "final", "signed-off", "reviewed"


@dataclass(eq=False)
class _Node:
    """An element, or else text, a comment or the like, which has no ``name``."""

    name: str = ""
    attributes: dict[str, str] = field(default_factory=dict)
    line: int = 0
    #: As the file has them: the start tag, or all of what is no element; and the end tag.
    start: str = ""
    end: str = ""
    #: What text reads as.
    text: str | None = None
    children: list[_Node] = field(default_factory=list)

    @property
    def tag(self) -> str:
        return self.name.rpartition(":")[2]

    @property
    def content(self) -> str:
        return "".join([child.start + child.content + child.end for child in self.children])

    @property
    def is_blank(self) -> bool:
        """Whether it has neither text nor codes. Empty segments are neither."""
        return not (self.text or "").strip() and all(
            child.tag in ("", "mrk", "g") and child.is_blank for child in self.children
        )

    def find(self, *tags: str) -> list[_Node]:
        """The children with these names. Those of an extension have another prefix."""
        names = {self.name.removesuffix(self.tag) + tag for tag in tags}
        return [child for child in self.children if child.name in names]

    def segments(self) -> Iterator[_Node]:
        """The marks by which version 1.2 splits a text into sentences."""
        for child in self.children:
            yield from [child] if child.attributes.get("mtype") == "seg" else child.segments()

    def set(self, name: str, value: str) -> None:
        self.start = with_attribute(self.start, name, value)

    def fill(self, content: str) -> None:
        if not self.end:
            self.start, self.end = self.start[:-2].rstrip(SPACE) + ">", f"</{self.name}>"
        self.children = [_Node(start=content)]


class _Parser:
    def __init__(self, document: Document) -> None:
        self._document = document
        # XML allows nothing before its declaration, but editors leave blank lines there.
        body = document.text.lstrip(SPACE)
        self._data, lead = body.encode(), document.text.removesuffix(body)
        self._lines_before = lead.count("\n")
        self._open = [_Node(start=lead)]
        #: Where each event starts, and the node and the field that take its bytes.
        self._events: list[tuple[int, _Node, str]] = []
        parser = self._expat = expat.ParserCreate("utf-8")
        parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.DefaultHandler = self._text, self._other
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def parse(self) -> _Node:
        try:
            self._expat.Parse(self._data, True)
        except expat.ExpatError as fault:
            cause = f"the XML is malformed at column {fault.offset + 1}: "
            self._refuse(cause + expat.ErrorString(fault.code), "Repair it, or export it again.")
        ends = [*(start for start, _, _ in self._events[1:]), len(self._data)]
        for (start, node, part), end in zip(self._events, ends, strict=True):
            setattr(node, part, self._data[start:end].decode())
        return self._open[0]

    @property
    def _line(self) -> int:
        return self._lines_before + self._expat.CurrentLineNumber

    def _refuse(self, cause: str, remedy: str) -> NoReturn:
        self._document.refuse(self._line, cause, remedy)

    def _refuse_entity(self, name: str, *details: object) -> NoReturn:
        cause = f"it uses the entity {quoted(name)}, and entities are never resolved"
        self._refuse(cause, "Write the text in its place.")

    def _add(self, node: _Node) -> _Node:
        self._open[-1].children.append(node)
        self._events.append((self._expat.CurrentByteIndex, node, "start"))
        return node

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(node := self._add(_Node(name, attributes, self._line)))
        if len(self._open) == 2 and node.tag != "xliff":
            self._refuse(f"this XML is {quoted(name)}, not XLIFF", "Export it as XLIFF.")
        if len(self._open) > MAX_NESTING:
            cause = f"elements nest deeper than the limit of {MAX_NESTING}"
            self._refuse(cause, "Export it again.")

    def _end(self, name: str) -> None:
        self._events.append((self._expat.CurrentByteIndex, self._open.pop(), "end"))

    def _text(self, text: str) -> None:
        self._add(_Node(text=text))

    def _other(self, raw: str) -> None:
        self._add(_Node(text="" if raw in ("<![CDATA[", "]]>") else None))


class _Context(NamedTuple):
    """What an element takes from its ancestors and its own attributes."""

    wanted: bool = True
    preserved: bool = False

    def within(self, node: _Node) -> _Context:
        own = node.attributes
        wanted = own.get("translate", "yes" if self.wanted else "no") != "no"
        wanted &= own.get("mtype") not in ("protected", "x-sdl-deleted")
        wanted &= own.get("restype") != "x-gettext-domain-header"
        space = own.get("xml:space", "preserve" if self.preserved else "default")
        return _Context(wanted, space == "preserve")


def _unwrapped(space: re.Match[str]) -> str:
    """An indented line goes on with the one before."""
    return " " if "\n" in space[0] and not space[0].endswith("\n") else space[0]


def _pieces(parent: _Node, context: _Context, spans: dict[str, bool]) -> Iterator[Piece]:
    """The content of a source. ``spans`` says of each open ``<sm>`` whether it is wanted."""
    for is_text, nodes in groupby(parent.children, lambda node: node.text is not None):
        if is_text:
            raw, text = map("".join, zip(*((n.start, n.text or "") for n in nodes), strict=True))
            raw = escaped(text) if "<![CDATA[" in raw else raw
            wanted = next(reversed(spans.values()), context.wanted)
            yield Piece(
                "text",
                raw,
                text if context.preserved else _SPACES.sub(_unwrapped, text),
                not wanted,
            )
            continue
        for node in nodes:
            own, whole = node.attributes, node.start + node.content + node.end
            fixed = own.get("canReorder", "yes") != "yes"
            name = own.get("startRef") or own.get("rid") or own.get("id", "")
            if node.tag in ("g", "pc", "mrk"):
                is_sentence = own.get("mtype") == "seg"
                yield Piece("break" if is_sentence else "start", node.start, node.tag, fixed=fixed)
                yield from _pieces(node, context.within(node), spans)
                yield Piece("break" if is_sentence else "end", node.end, node.tag)
            elif node.tag in _HALVES:
                if node.tag == "sm" and "translate" in own:
                    spans[name] = own["translate"] != "no"
                elif node.tag == "em":
                    spans.pop(name, None)
                yield Piece(_HALVES[node.tag], whole, f"#{name}", fixed=fixed)
            elif own.get("ctype") == "lb" or own.get("subType") == "xlf:lb":
                yield Piece("break", whole)
            else:
                is_mark = node.tag in ("", "it") or own.get("type") == "fmt"
                yield Piece("mark" if is_mark else "word", whole, fixed=fixed)


def _units(parent: _Node, context: _Context) -> Iterator[tuple[_Node, _Context]]:
    for node in parent.find("body", "group", "trans-unit", "unit"):
        if node.tag.endswith("unit"):
            yield node, context.within(node)
        else:
            yield from _units(node, context.within(node))


def _is_open(segment: _Node, source: _Node, target: _Node) -> bool:
    """Whether a target is empty, or is the copy of its source that programs start with."""
    state = target.attributes.get("state") or segment.attributes.get("state")
    is_copy = state in ("new", "needs-translation", "initial") and target.content == source.content
    return target.is_blank or is_copy


def _new_target(segment: _Node, source: _Node) -> _Node:
    """Put an empty target after the source, laid out like it."""
    name = source.name.removesuffix(source.tag) + "target"
    target = _Node(name, start=f"<{name}/>")
    if "xml:space" in source.attributes:
        target.set("xml:space", source.attributes["xml:space"])
    place = segment.children.index(source)
    before = takewhile(lambda node: node.text, reversed(segment.children[:place]))
    space = "".join(reversed([node.start for node in before]))
    indent = re.search(r"(?:\r\n?|\n)?[ \t]*\Z", space[-1000:])
    segment.children[place + 1 : place + 1] = _Node(start=indent[0] if indent else ""), target
    return target


def _gaps(
    document: Document, segment: _Node, context: _Context, spans: dict[str, bool]
) -> list[tuple[_Node, list[Piece]]]:
    """The elements to fill, each with its source. The segment is marked as needing review."""
    if not (sources := segment.find("seg-source") or segment.find("source")):
        document.refuse(segment.line, f"this {segment.tag} has no source", "Export the file again.")
    source, targets = sources[0], segment.find("target")
    context = context.within(source)
    pieces = [*_pieces(source, context, spans)]
    wanted = context.wanted or any(piece.kind == "text" and not piece.kept for piece in pieces)
    states = (node.attributes.get("state") for node in (segment, *targets))
    approved = segment.attributes.get("approved") == "yes" or not {*states}.isdisjoint(_APPROVED)
    if not wanted or approved or segment.tag == "ignorable" or not source.children:
        return []
    target = targets[0] if targets else _new_target(segment, source)
    gaps = [(target, pieces)]
    if not _is_open(segment, source, target):
        marks = {mark.attributes.get("mid"): mark for mark in source.segments()}
        gaps = [
            (gap, [*_pieces(mark, context.within(mark), spans)])
            for gap in target.segments()
            if gap.is_blank and (mark := marks.get(gap.attributes.get("mid"))) and not mark.is_blank
        ]
    if gaps and segment.tag == "segment":
        segment.set("state", "translated")
        segment.set("subState", NEEDS_REVIEW)
    elif gaps:
        target.set("state", "needs-review-translation")
        target.set("state-qualifier", "mt-suggestion")
    if gaps and not document.is_target(target.attributes.get("xml:lang", document.target_language)):
        target.set("xml:lang", document.target_language)
    return gaps


def translate_xliff(document: Document) -> bytes:
    declared = ENCODING.match(document.data)
    document = replace(document, declared=declared[1].decode() if declared else None)
    tree = _Parser(document).parse()
    root = next(node for node in tree.children if node.name)
    is_new = "srcLang" in root.attributes or root.attributes.get("version", "").startswith("2")
    gaps = []
    for holder in [root] if is_new else root.find("file"):
        is_translated = False
        for file in holder.find("file") if is_new else [holder]:
            for unit, context in _units(file, _Context().within(root).within(file)):
                spans: dict[str, bool] = {}
                for segment in unit.find("segment", "ignorable") if unit.tag == "unit" else [unit]:
                    pairs = zip(segment.find("source"), segment.find("target"), strict=False)
                    is_translated |= not all(_is_open(segment, *pair) for pair in pairs)
                    gaps += _gaps(document, segment, context, spans)
        source, name = ("srcLang", "trgLang") if is_new else ("source-language", "target-language")
        document.check_source(holder.attributes.get(source), holder.line)
        document.check_target(holder.attributes.get(name), holder.line, translated=is_translated)
        if not document.is_target(holder.attributes.get(name)):
            holder.set(name, document.target_language)
    contents = translated(document, [pieces for _, pieces in gaps])
    for (gap, _), content in zip(gaps, contents, strict=True):
        gap.fill(content)
    return document.encoded(tree.start + tree.content)
