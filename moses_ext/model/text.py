"""How a decoder reads a line of text: the markup that it strips, and the factors of a word.

Filtering, counting, tracing and decoding all ask the model's one ``TextFormat``.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from moses_ext.io.sentences import split_words
from moses_ext.model.markup import Markup, read_markup, without_tags

_SEGMENT = re.compile(rb"<seg[^>]*>(.*?)(?:</seg>.*)?", re.IGNORECASE)
_CACHE_UPDATE = re.compile(rb"<dlt[^<]*?/>", re.IGNORECASE)
_PASSTHROUGH = re.compile(rb"<passthrough[^<>]*>", re.IGNORECASE)
_TREE_TAG = re.compile(rb"</?tree(?: [^<>]*)?>")


@dataclass(frozen=True)
class TextFormat:
    #: Between the factors of a word; empty if words are whole.
    delimiter: bytes = b"|"
    #: The factors of an input word and of an output word, where they are not 0, 1, ...
    input_factors: tuple[int, ...] = ()
    output_factors: tuple[int, ...] = ()
    #: Whether the input has the tags of a parse tree.
    trees: bool = False
    #: What opens and closes a tag, if the input has XML markup.
    xml: tuple[bytes, bytes] | None = None
    passthrough: bool = False
    #: False for lattices and the like, in which we cannot tell the words.
    sentences: bool = True

    def may_change(self, text: bytes) -> bool:
        """Whether these lines may have markup or factors. If not, they are read as they stand."""
        marks = b"<", self.delimiter, self.xml[0] if self.xml else b""
        return any(mark and mark in text for mark in marks)

    def plain(self, line: bytes) -> bytes:
        """An input line without its markup."""
        return self.markup(line).text if self.xml or b"<" in line else line

    def markup(self, line: bytes) -> Markup:
        if b"<" in line:
            line = without_tags(line) if self.trees else line
            if segment := _SEGMENT.fullmatch(line.strip(b" ")):
                line = segment[1]
            line = _CACHE_UPDATE.sub(b"", line)
            line = _PASSTHROUGH.sub(b"", line, 1) if self.passthrough else line
        return read_markup(line, *self.xml) if self.xml and self.xml[0] in line else Markup(line)

    def input(self, line: bytes, factors: Sequence[int] = (0,)) -> bytes:
        """The words of an input line, as a table with these ``factors`` writes them."""
        return self.project(self.plain(line), factors, self.input_factors)

    def output(self, line: bytes) -> bytes:
        """The surface words of a translation."""
        return self.project(line, (0,), self.output_factors)

    def source(self, line: bytes, factors: Sequence[int] = (0,)) -> bytes:
        """The words of a training sentence, which may be parsed even if the input is not."""
        return self.input(_TREE_TAG.sub(b" ", line) if b"<" in line else line, factors)

    def target(self, line: bytes, factors: Sequence[int] = (0,)) -> bytes:
        return self.project(_TREE_TAG.sub(b" ", line) if b"<" in line else line, factors)

    def project(self, text: bytes, factors: Sequence[int], order: Sequence[int] = ()) -> bytes:
        """Keep only some ``factors`` of each word, which has them in ``order``.

        A word with too few stays whole.
        """
        delimiter = self.delimiter
        if not delimiter or delimiter not in text:
            return text
        places = [order.index(factor) if factor in order else factor for factor in factors]

        def projected(word: bytes) -> bytes:
            parts = word.split(delimiter)
            whole = len(parts) <= max(places) or not parts[0]
            return word if whole else delimiter.join([parts[place] for place in places])

        return b" ".join(map(projected, split_words(text)))
