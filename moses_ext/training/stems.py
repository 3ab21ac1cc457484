"""What the aligner knows a word by: its first letters, or those of each part of a compound.

The forms of a word then pool their counts, and a compound is linked to all of its translation. As
in Koehn and Knight (2003), a word is split where its parts are commoner words than itself.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

_STEM_LETTERS = 5
_SHORTEST_PART, _LONGEST_COMPOUND, _MOST_PARTS = 4, 64, 8
#: A part may gain so many letters where it joins the next, or lose one.
_LONGEST_JOINT = 2


def _stem(word: str) -> str:
    return word[:_STEM_LETTERS] if word[:_STEM_LETTERS].isalpha() else word


class Stems:
    """Gives a word's stems, once it has seen each word of the language with its count."""

    def __init__(self, counts: Iterable[tuple[str, int]]) -> None:
        self._counts = Counter[str]()
        #: The counts of words without their last letter, which a first part may have lost.
        self._shortened = Counter[str]()
        for word, count in counts:
            self._counts[folded := word.casefold()] += count
            if count > 1:  # No word is rarer than one that is seen once.
                self._shortened[folded[:-1]] += count

    def __call__(self, word: str) -> list[str]:
        folded = word.casefold()
        pieces = folded.split("-") if len(folded) <= _LONGEST_COMPOUND else []
        parts = [part for piece in pieces if piece for part in self._parts(piece)]
        return [*map(_stem, parts if 0 < len(parts) <= _MOST_PARTS else [folded])]

    def _parts(self, word: str) -> list[str]:
        best = max(self._splits(word), default=None)
        return [*self._parts(best[1]), *self._parts(best[2])] if best else [word]

    def _splits(self, word: str) -> Iterator[tuple[int, str, str]]:
        """For each cut into two commoner words: the product of their counts, and the two."""
        count = self._counts[word]
        for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
            if (last := self._counts[word[cut:]]) > count and word.isalpha():
                ends = range(max(cut - _LONGEST_JOINT, _SHORTEST_PART), cut + 1)
                heads = [(self._counts[word[:end]], word[:end]) for end in ends]
                first, head = max((self._shortened[word[:cut]], word[:cut]), *heads)
                if first > count:
                    yield first * last, head, word[cut:]
