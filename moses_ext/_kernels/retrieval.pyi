"""Example retrieval. A segment that is not well formed raises ``ValueError``."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

MAX_EXAMPLES: int

#: The id, the score and the seniority of the best examples, in order, and a frequency a token.
#:
#: Ids run on through the segments. The query's own text leads. Ties go to the length closer to the
#: query's, then to the lower seniority, which is the id, except that examples of one source trade
#: theirs to put the newest first. A frequency counts the examples that have the token as often as
#: the query has it up to there.
_Found: TypeAlias = tuple[list[tuple[int, float, int]], list[int]]

def build_postings(sentences: bytes, /) -> bytes:
    """The stored postings of up to ``MAX_EXAMPLES`` lines of words, each ending in a newline."""

class Marks:
    def __init__(self, flags: bytes, /) -> None:
        """A token is a mark, not a word, if its first and last code points are flagged."""

class Segment:
    def __init__(self, file: NDArray[np.uint8], postings_bytes: int, marks: Marks, /) -> None:
        """Reads a segment's file in place."""

class Query:
    def __init__(self, text: str, tokens: str, forms: str, marks: Marks, /) -> None:
        """The analysed ``tokens`` and their ``forms`` in the text have spaces between them."""

    def greatest_overlaps(self, segments: Sequence[Segment], count: int, /) -> _Found:
        """The examples that share most tokens with the query."""

    def closest(self, segments: Sequence[Segment], count: int, minimum: float, /) -> _Found:
        """Of those that share any, the best by a ``fuzzy`` score that is blind to forms."""

    def same_words(self, segments: Sequence[Segment], /) -> list[int]:
        """The ids of the examples whose tokens are the query's, in order."""

    def covering(
        self, segments: Sequence[Segment], examples: int, per_word: int, cells: int, /
    ) -> list[tuple[int, float]]:
        """The id and the similarity of up to ``per_word`` examples for each token, the most needed
        first. The squares of their lengths add up to about ``cells`` at most.
        """

    def fuzzy(self, text: bytes, tokens: bytes, forms: str, /) -> float:
        """1 - edit distance / length, and at least 0. Only the query's own text scores 1.

        Editing a word costs 1, and editing a mark or changing a form 0.1. The length is the
        greater number of words, plus the marks that both have.
        """

def facts(words: bytes, /) -> int:
    """Equal for texts with the same numbers and placeholders, in any order. It is 0 for none."""

class Sample:
    def __init__(
        self,
        pairs: Sequence[tuple[bytes, bytes]],
        glosses: Sequence[tuple[bytes, bytes, float]],
        /,
    ) -> None:
        """Aligns pairs of up to 255 words a side. A gloss counts as so many links of two words."""

    def links(self, pair: int, /) -> list[tuple[int, int]]: ...
    def phrases(
        self, words: bytes, lenders: Sequence[tuple[int, float, float]], /
    ) -> tuple[NDArray[np.int32], bytes, NDArray[np.float32], NDArray[np.float32]]:
        """The spans, lines, features and ways of what some pairs offer for a sentence.

        A lender is a pair, its similarity and its weight, and the newest comes first. The features
        are those of ``retrieval.weights.PHRASE_FEATURES``; the rest is for ``decoder.Help``.
        """
