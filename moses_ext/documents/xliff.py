"""Filling the empty targets of XLIFF 1.2 and 2 with translations."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, takewhile
from typing import NamedTuple

from moses_ext.documents.document import Document
from moses_ext.documents.markup import Piece, PieceKind, escaped, translated
from moses_ext.documents.xliff_tree import Node, TreeParser
from moses_ext.memories.markup import ENCODING
from moses_ext.memories.xliff import NEEDS_REVIEW

#: The codes that start or end a span without enclosing it.
_HALVES: dict[str, PieceKind] = {
    **dict.fromkeys(("bpt", "bx", "sc", "sm"), "start"),
    **dict.fromkeys(("ept", "ex", "ec", "em"), "end"),
}
_SPACES = re.compile(r"[ \t\n]+")
_APPROVED = "final", "signed-off", "reviewed"


class _XliffScope(NamedTuple):
    """What an element takes from its ancestors and its own attributes."""

    wanted: bool = True
    preserved: bool = False

    def within(self, node: Node) -> _XliffScope:
        own = node.attributes
        wanted = own.get("translate", "yes" if self.wanted else "no") != "no"
        wanted &= own.get("mtype") not in ("protected", "x-sdl-deleted")
        wanted &= own.get("restype") != "x-gettext-domain-header"
        space = own.get("xml:space", "preserve" if self.preserved else "default")
        return _XliffScope(wanted, space == "preserve")


def _unwrapped(space: re.Match[str]) -> str:
    """Join an indented line to the one before, and leave other space as it is."""
    return " " if "\n" in space[0] and not space[0].endswith("\n") else space[0]


def _pieces(parent: Node, context: _XliffScope, spans: dict[str, bool]) -> Iterator[Piece]:
    """Cut a source into pieces. ``spans`` says of each open ``<sm>`` whether it is wanted."""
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


def _units(parent: Node, context: _XliffScope) -> Iterator[tuple[Node, _XliffScope]]:
    for node in parent.find("body", "group", "trans-unit", "unit"):
        if node.tag.endswith("unit"):
            yield node, context.within(node)
        else:
            yield from _units(node, context.within(node))


def _is_open(segment: Node, source: Node, target: Node) -> bool:
    """Whether a target is empty, or is the copy of its source that programs start with."""
    state = target.attributes.get("state") or segment.attributes.get("state")
    is_copy = state in ("new", "needs-translation", "initial") and target.content == source.content
    return target.is_blank or is_copy


def _new_target(segment: Node, source: Node) -> Node:
    """Put an empty target after the source, laid out like it."""
    name = source.name.removesuffix(source.tag) + "target"
    target = Node(name, start=f"<{name}/>")
    if "xml:space" in source.attributes:
        target.set("xml:space", source.attributes["xml:space"])
    place = segment.children.index(source)
    before = takewhile(lambda node: node.text, reversed(segment.children[:place]))
    space = "".join(reversed([node.start for node in before]))
    indent = re.search(r"(?:\r\n?|\n)?[ \t]*\Z", space[-1000:])
    segment.children[place + 1 : place + 1] = Node(start=indent[0] if indent else ""), target
    return target


def _gaps(
    document: Document, segment: Node, context: _XliffScope, spans: dict[str, bool]
) -> list[tuple[Node, list[Piece]]]:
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
    tree = TreeParser(document).parse()
    root = next(node for node in tree.children if node.name)
    is_new = "srcLang" in root.attributes or root.attributes.get("version", "").startswith("2")
    gaps = []
    for holder in [root] if is_new else root.find("file"):
        is_translated = False
        for file in holder.find("file") if is_new else [holder]:
            for unit, context in _units(file, _XliffScope().within(root).within(file)):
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
