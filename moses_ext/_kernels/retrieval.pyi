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

    def fuzzy(self, text: bytes, tokens: bytes, forms: str, /) -> float:
        """1 - edit distance / length, and at least 0. Only the query's own text scores 1.

        Editing a word costs 1, and editing a mark or changing a form 0.1. The length is the
        greater number of words, plus the marks that both have.
        """
