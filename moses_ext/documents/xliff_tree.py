"""An XLIFF file as a tree that keeps every byte, so that it can be written back with changes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from moses_ext.documents.document import Document
from moses_ext.documents.markup import SPACE, with_attribute
from moses_ext.errors import quoted
from moses_ext.memories.markup import SafeParser


@dataclass(eq=False)
class Node:
    """An element, or else text, a comment or the like, which has no ``name``."""

    name: str = ""
    attributes: dict[str, str] = field(default_factory=dict)
    line: int = 0
    #: As the file has them: the start tag, or all of what is no element; and the end tag.
    start: str = ""
    end: str = ""
    #: What text reads as.
    text: str | None = None
    children: list[Node] = field(default_factory=list)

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

    def find(self, *tags: str) -> list[Node]:
        """The children with these names. Those of an extension have another prefix."""
        names = {self.name.removesuffix(self.tag) + tag for tag in tags}
        return [child for child in self.children if child.name in names]

    def segments(self) -> Iterator[Node]:
        """The marks by which version 1.2 splits a text into sentences."""
        for child in self.children:
            yield from [child] if child.attributes.get("mtype") == "seg" else child.segments()

    def set(self, name: str, value: str) -> None:
        self.start = with_attribute(self.start, name, value)

    def fill(self, content: str) -> None:
        if not self.end:
            self.start, self.end = self.start[:-2].rstrip(SPACE) + ">", f"</{self.name}>"
        self.children = [Node(start=content)]


class TreeParser(SafeParser):
    def __init__(self, document: Document) -> None:
        super().__init__(document.name)
        body = document.text.lstrip(SPACE)
        self._data, lead = body.encode(), document.text.removesuffix(body)
        self._blank_lines = lead.count("\n")
        self._open = [Node(start=lead)]
        #: Where each event starts, and the node and the field that take its bytes.
        self._events: list[tuple[int, Node, str]] = []
        parser = self._expat
        parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.DefaultHandler = self._text, self._other

    def parse(self) -> Node:
        try:
            self._expat.Parse(self._data, True)
        except expat.ExpatError as fault:
            self._refuse_malformed(fault, "Repair it, or export it again.")
        ends = [*(start for start, _, _ in self._events[1:]), len(self._data)]
        for (start, node, part), end in zip(self._events, ends, strict=True):
            setattr(node, part, self._data[start:end].decode())
        return self._open[0]

    def _add(self, node: Node) -> Node:
        self._open[-1].children.append(node)
        self._events.append((self._expat.CurrentByteIndex, node, "start"))
        return node

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(node := self._add(Node(name, attributes, self._line)))
        if len(self._open) == 2 and node.tag != "xliff":
            self._fail(f"this XML is {quoted(name)}, not XLIFF", "Export it as XLIFF.")
        self._check_depth(len(self._open))

    def _end(self, name: str) -> None:
        self._events.append((self._expat.CurrentByteIndex, self._open.pop(), "end"))

    def _text(self, text: str) -> None:
        self._add(Node(text=text))

    def _other(self, raw: str) -> None:
        self._add(Node(text="" if raw in ("<![CDATA[", "]]>") else None))
