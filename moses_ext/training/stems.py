"""What the aligner knows a word by: its first letters, or those of each part of a compound.

The forms of a word then pool their counts, and a compound is linked to all of its translation. As
in Koehn and Knight (2003), a word is split where its parts are commoner words than itself.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

_STEM_LETTERS = 5
_SHORTEST_PART, _LONGEST_COMPOUND = 4, 64
#: A part may gain so many letters where it joins the next, or lose one.
_LONGEST_JOINT = 2


def _stem(word: str) -> str:
    return word[:_STEM_LETTERS] if word[:_STEM_LETTERS].isalpha() else word


class Stems:
    """Of one language, from each of its words with how often it occurs."""

    def __init__(self, counts: Iterable[tuple[str, int]]) -> None:
        self._counts = Counter[str]()
        for word, count in counts:
            self._counts[word.casefold()] += count
        self._shortened = Counter[str]()
        for word, count in self._counts.items():
            self._shortened[word[:-1]] += count

    def __call__(self, word: str) -> list[str]:
        pieces = [piece for piece in word.casefold().split("-") if piece] or [word]
        return [_stem(part) for piece in pieces for part in self._parts(piece)]

    def _parts(self, word: str) -> list[str]:
        best = max(self._splits(word), default=None) if len(word) <= _LONGEST_COMPOUND else None
        return [*self._parts(best[1]), *self._parts(best[2])] if best else [word]

    def _splits(self, word: str) -> Iterator[tuple[int, str, str]]:
        """Each way to cut it into two commoner words, after the product of their counts."""
        count = self._counts[word]
        for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
            if (last := self._counts[word[cut:]]) > count and word.isalpha():
                ends = range(max(cut - _LONGEST_JOINT, _SHORTEST_PART), cut + 1)
                heads = [(self._counts[word[:end]], word[:end]) for end in ends]
                first, head = max((self._shortened[word[:cut]], word[:cut]), *heads)
                if first > count:
                    yield first * last, head, word[cut:]
