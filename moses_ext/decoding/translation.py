"""A translation with its score, and which parts of it answer to which parts of the input."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_WORD = re.compile(r"[^ \t\r\n]+")


class Link(NamedTuple):
    """A part of the input and the part of its translation that answers to it, in characters."""

    source_start: int
    source_end: int
    target_start: int
    target_end: int


@dataclass(frozen=True)
class Translation:
    text: str
    #: The model's. A higher one is better. An exact match has none.
    score: float | None
    #: Between words.
    links: list[Link]
    #: One for each phrase or rule.
    spans: list[Link]
    #: The words of the input that the model does not know.
    unknown: list[str]

    @classmethod
    def of_raw(
        cls,
        source: bytes,
        text: bytes,
        score: float,
        links: list[tuple[int, int, int, int]],
        spans: list[tuple[int, int, int, int]],
        unknown: list[bytes],
    ) -> Translation:
        """Convert a translation from the runtime, which counts places in bytes."""
        both = links + spans
        fs, es = (_characters_before(own) if both else [] for own in (source, text))
        placed = [Link(fs[a], fs[b], es[c], es[d]) for a, b, c, d in both]
        words = [word.decode() for word in unknown]
        return cls(text.decode(), score, placed[: len(links)], placed[len(links) :], words)


def _characters_before(text: bytes) -> list[int]:
    """How many characters come before each byte of UTF-8, and before its end."""
    return [0, *np.cumsum(np.frombuffer(text, np.uint8) >> 6 != 0b10).tolist()]


class Found(NamedTuple):
    """A translation of tokenised text as the kernel gives it. Places are those of words."""

    words: list[bytes]
    score: float
    links: list[tuple[int, int]]
    spans: list[tuple[int, int, int, int]]
    unknown: list[int]

    def placed(self, words: Sequence[bytes], source: bytes) -> Translation:
        """Convert this to a ``Translation`` of ``source``, which the model read as ``words``."""
        line, text = as_str(source), as_str(b" ".join(self.words))
        sources = _places([*map(as_str, words)], line)
        targets = _places([*map(as_str, self.words)], text)

        def link(f: int, f_end: int, e: int, e_end: int) -> Link:
            last = targets[e_end - 1][1] if e_end else 0
            return Link(
                sources[f][0], sources[f_end - 1][1], targets[e][0] if e < e_end else last, last
            )

        return Translation(
            text,
            self.score,
            [Link(*sources[f], *targets[e]) for f, e in self.links],
            [link(*span) for span in self.spans],
            [line[slice(*sources[f])] for f in self.unknown],
        )


def as_str(text: bytes) -> str:
    """Decode tokenised text of any encoding, so that it can be encoded to the same bytes."""
    return text.decode("utf-8", "surrogateescape")


def _places(words: Sequence[str], text: str) -> list[tuple[int, int]]:
    """Where each word stands in a text, which may have factors and markup."""
    places = [word.span() for word in _WORD.finditer(text)]
    if len(places) == len(words):
        return places
    places, at = [], 0
    for word in words:
        found = re.compile(rf"(?<![^\s>\]}}]){re.escape(word)}").search(text, at)
        places.append(found.span() if found else (at, at))
        at = places[-1][1]
    return places
