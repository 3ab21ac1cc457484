"""cdec's input: a sentence a line, which ``<seg grammar="...">`` may give grammars of its own."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from moses_ext.io.sentences import split_words

_SEGMENT = re.compile(rb"<seg([^>]*)>(.*?)(?:</seg>.*)?", re.DOTALL)
_ATTRIBUTE = re.compile(rb'([^\s="]+)[ \t]*=[ \t]*(?:"([^"]*)"|([^\s"]+))')
#: Words that cdec takes for a gap, a sentence mark, markup, a lattice or the start of a reference.
_SPECIAL = re.compile(rb"^\[.+\]$|^</?s>$|</?seg|^\(\(\(|\|\|\|")
#: Moses' escapes, which a grammar and a language model may well hold.
_ENTITIES = {b"[": b"&#91;", b"]": b"&#93;", b"<": b"&lt;", b">": b"&gt;", b"|": b"&#124;"}


def _escaped(word: bytes) -> bytes:
    if not _SPECIAL.search(word):
        return word
    return re.sub(rb"[][<>|]|^\(", lambda sign: _ENTITIES.get(sign[0], b"&#40;"), word)


def _grammar_key(number: int) -> bytes:
    return b"grammar%d" % number if number else b"grammar"


@dataclass(frozen=True)
class CdecSegment:
    words: tuple[bytes, ...]
    grammars: tuple[Path, ...] = ()
    #: All of them but the id. Feature functions read some, such as ``src_tree``.
    attributes: tuple[tuple[bytes, bytes], ...] = ()

    @classmethod
    def parse(cls, line: bytes) -> CdecSegment:
        marked = _SEGMENT.fullmatch(line)
        if marked is None:
            return cls(tuple(split_words(line)))
        values = {key: quoted or bare for key, quoted, bare in _ATTRIBUTE.findall(marked[1])}
        keys = takewhile(values.__contains__, map(_grammar_key, count()))
        grammars = tuple(Path(os.fsdecode(values[key])) for key in keys)
        values.pop(b"id", None)
        return cls(tuple(split_words(marked[2])), grammars, tuple(values.items()))

    @property
    def safe_text(self) -> bytes:
        """The sentence, with escapes in the words that cdec would misread."""
        return b" ".join(map(_escaped, self.words))

    @property
    def originals(self) -> dict[bytes, bytes]:
        """What each escaped word of ``safe_text`` stands for."""
        return {safe: word for word in self.words if (safe := _escaped(word)) != word}

    def marked_up(self, number: int, text: bytes) -> bytes:
        """A line that gives ``text`` this id and the segment's attributes."""
        attributes = b"".join(b' %s="%s"' % pair for pair in self.attributes)
        return b'<seg id="%d"%s> %s </seg>\n' % (number, attributes, text)


def with_grammars_moved(line: bytes, paths: Mapping[Path, Path]) -> bytes:
    """The line with other grammar files, and its other attributes and its text as they were."""

    def moved(attribute: re.Match[bytes]) -> bytes:
        path = paths.get(Path(os.fsdecode(attribute[2] or attribute[3] or b"")))
        if path is None or not attribute[1].startswith(b"grammar"):
            return attribute[0]
        return b'%s="%s"' % (attribute[1], os.fsencode(path))

    marked = _SEGMENT.fullmatch(line)
    start, end = marked.span(1) if marked else (0, 0)
    return line[:start] + _ATTRIBUTE.sub(moved, line[start:end]) + line[end:]
