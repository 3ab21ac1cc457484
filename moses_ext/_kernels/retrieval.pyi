"""Example retrieval. Postings that are not well formed raise ``ValueError``."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MAX_EXAMPLES: int

def build_postings(sentences: bytes, /) -> bytes:
    """The stored postings of up to ``MAX_EXAMPLES`` lines of words, each ending in a newline."""

class Postings:
    """Reads what ``build_postings`` made, in place. Its length is the number of examples."""

    def __init__(self, stored: NDArray[np.uint8], /) -> None: ...
    def __len__(self) -> int: ...

def greatest_overlaps(
    segments: Sequence[Postings], words: Sequence[str], count: int, /
) -> tuple[list[int], list[int]]:
    """The ids of the ``count`` examples that share most with ``words``, and a frequency a word.

    Ids run on through the segments. Ties go to the length closer to the query's, then to the lower
    id. A frequency counts the examples that have the word as often as the query has it up to there.
    """

def edit_distance(first: bytes, second: bytes, /) -> int:
    """The fewest words to insert, delete or replace to turn one sentence into the other."""
