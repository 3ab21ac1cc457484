"""The XML that Moses reads in an input line: translations, walls, zones and placeholders."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from moses_ext.errors import quoted
from moses_ext.io.sentences import split_words

#: These change a running model, and give no translation.
_OTHER_TAGS = {b"update", b"weight-overwrite", b"coord"}


class MarkedPhrase(NamedTuple):
    """A translation for the words from ``start`` up to, but not including, ``end``."""

    start: int
    end: int
    target: bytes
    probability: float


class _Element(NamedTuple):
    name: bytes
    attributes: bytes
    start: int
    end: int

    def get(self, key: bytes) -> bytes:
        found = re.search(rb'(?:^|\s)%s="(.*?)(?<!\\)"' % key, self.attributes)
        return found[1] if found else b""

    def alternatives(self, key: bytes) -> list[bytes]:
        return value.split(b"||") if (value := self.get(key)) else []

    def span(self, length: int) -> tuple[int, int]:
        if not (written := self.get(b"span")):
            return self.start, self.end
        found = re.fullmatch(rb"([0-9]{1,9})(?:-([0-9]{1,9}))?", written)
        if not (found and int(found[1]) <= (last := int(found[2] or found[1])) < length):
            raise ValueError(f"the span {quoted(written)} is not one of its words")
        return int(found[1]), last + 1

    def translations(self) -> list[tuple[bytes, float]]:
        targets = self.alternatives(b"translation") + self.alternatives(b"english")
        try:
            probabilities = list(map(float, self.alternatives(b"prob"))) or [1.0] * len(targets)
        except ValueError:
            probabilities = [math.nan]
        if len(probabilities) != len(targets) or not all(0 <= p < math.inf for p in probabilities):
            raise ValueError(
                f"{quoted(self.get(b'prob'))} is not a probability for each translation"
            )
        return list(zip(targets, probabilities, strict=True))


@dataclass
class Markup:
    #: The line without its tags.
    text: bytes
    phrases: list[MarkedPhrase] = field(default_factory=list)
    #: How many words precede each wall.
    walls: set[int] = field(default_factory=set)
    zones: list[tuple[int, int]] = field(default_factory=list)
    #: What the placeholder at each position stands for.
    entities: dict[int, bytes] = field(default_factory=dict)
    #: Why the tags were left in ``text``, as Moses leaves them.
    fault: str = ""
    #: The names of the tags that would change a running Moses, and that we only strip.
    ignored: list[str] = field(default_factory=list)


def _elements(line: bytes, left: bytes, right: bytes) -> tuple[list[bytes], list[_Element]]:
    """The words, which tags separate, and the elements in the order that they close."""
    words, opened, elements = list[bytes](), list[_Element](), []
    text, *marked = line.split(left)
    for piece in marked:
        tag, closed, after = piece.partition(right)
        if not (closed and re.match(rb"[/A-Za-z]", tag)):
            text += left + piece
            continue
        words += split_words(text)
        text, tag = after, tag.strip(b" ")
        name, _, attributes = tag.strip(b"/").partition(b" ")
        if not tag.startswith(b"/"):
            opened.append(_Element(name, attributes, len(words), 0))
        if tag.startswith(b"/") or tag.endswith(b"/"):
            if not opened or opened[-1].name != name:
                raise ValueError(f"the tag {quoted(name)} is closed, but is not the one open")
            elements.append(opened.pop()._replace(end=len(words)))
    if opened:
        raise ValueError(f"the tag {quoted(opened[-1].name)} is never closed")
    return words + split_words(text), elements


def without_tags(line: bytes) -> bytes:
    """The words of a line without its tags, such as those of a parse tree."""
    try:
        return b" ".join(_elements(line, b"<", b">")[0])
    except ValueError:
        return line


def read_markup(line: bytes, left: bytes, right: bytes) -> Markup:
    """Parse a line's markup, in which ``left`` and ``right`` open and close a tag."""
    try:
        words, elements = _elements(line, left, right)
        markup = Markup(b" ".join(words))
        for element in elements:
            start, end = element.span(len(words))
            if element.name == b"wall":
                markup.walls.update(range(start, end + 1))
            elif element.name == b"zone":
                if start == end:
                    raise ValueError("a zone has no words")
                markup.zones.append((start, end))
            elif element.name == b"ne":
                if end - start != 1:
                    raise ValueError("a placeholder is not one word")
                markup.entities[start] = element.get(b"entity")
            elif element.name in _OTHER_TAGS:
                markup.ignored.append(element.name.decode())
            elif start < end:
                markup.phrases += (MarkedPhrase(start, end, *t) for t in element.translations())
    except ValueError as fault:
        return Markup(line, fault=str(fault))
    return markup
