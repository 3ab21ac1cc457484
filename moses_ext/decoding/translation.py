"""A translation with its score, and which parts of it answer to which parts of the input."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

_WORD, _SPACE = re.compile(r"[^ \t\r\n]+"), re.compile(r"\s*")


class Link(NamedTuple):
    """``source[source_start:source_end]`` and ``text[target_start:target_end]``."""

    source_start: int
    source_end: int
    target_start: int
    target_end: int


@dataclass(frozen=True)
class Translation:
    text: str
    #: The model's. A higher one is better. A translation from an example has none.
    score: float | None
    #: Between words.
    links: list[Link]
    #: One for each phrase or rule.
    spans: list[Link]
    #: The words of the input that the model does not know.
    unknown: list[str]


class Found(NamedTuple):
    """A translation as the kernel gives it. Places are those of words."""

    words: list[bytes]
    score: float
    links: list[tuple[int, int]]
    spans: list[tuple[int, int, int, int]]
    unknown: list[int]

    def followed_by(self, other: Found, source_words: int) -> Found:
        """``source_words`` come before those that ``other`` translates."""
        f, e = source_words, len(self.words)
        return Found(
            self.words + other.words,
            self.score + other.score,
            self.links + [(a + f, b + e) for a, b in other.links],
            self.spans + [(a + f, b + f, c + e, d + e) for a, b, c, d in other.spans],
            self.unknown + [a + f for a in other.unknown],
        )

    @property
    def text(self) -> str:
        return b" ".join(self.words).decode("utf-8", "surrogateescape")

    def placed(self, words: Sequence[str], source: str, text: str, *, raw: bool) -> Translation:
        """``words`` are the model's for the ``source``, and ``text`` is what is shown for ours."""
        sources, targets = _places(words, source, raw), _places(self.text.split(" "), text, raw)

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
            [source[slice(*sources[f])] for f in self.unknown],
        )


def _places(words: Sequence[str], text: str, raw: bool) -> list[tuple[int, int]]:
    """Where each word stands in a text, which may have other cases, marks and markup."""
    places = [word.span() for word in _WORD.finditer(text)]
    if len(places) == len(words) and not raw:
        return places
    places, at = [], 0
    for word in map(html.unescape, words) if raw else words:
        at = space.end() if (space := _SPACE.match(text, at)) else at
        end = at + len(word) + 2 if raw else len(text)
        found = re.compile(re.escape(word), re.IGNORECASE).search(text, at, end)
        places.append(found.span() if found else (at, min(at + len(word), len(text))))
        at = places[-1][1]
    return places
