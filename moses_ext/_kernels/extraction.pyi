"""Extracting and scoring phrase pairs and rules, and the hot loops of a language model.

Sentence pairs come as three texts with a line each: source words and target words, separated by
single spaces, and ``source-target`` links. Everything else is lines of ``|||``-separated fields.
An *occurrence* is ``e ||| f ||| epos-fpos ... ||| count``, a line of Moses' ``extract.inv``.
"""

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, SmallInts
from moses_ext.extraction.rules import RuleLimits
from moses_ext.extraction.smoothing import Smoothing

def extract_phrases(
    sources: bytes, targets: bytes, alignments: bytes, max_length: int, by_blocks: bool, /
) -> bytes:
    """An occurrence for each initial phrase, and in a fifth field two digits: its orientation to
    the previous phrase and to the next (0 monotone, 1 swapped, 2 other).

    ``by_blocks``, any larger phrase may be the neighbour, 2 is a jump to the left and 3 one to the
    right.
    """

def operation_sequences(sources: bytes, targets: bytes, alignments: bytes, /) -> bytes:
    """A line for each sentence pair, with the operations that generate it."""

def extract_rules(
    sources: bytes,
    targets: bytes,
    alignments: bytes,
    limits: RuleLimits,
    as_parent: NDArray[np.uint8],
    as_hole: NDArray[np.uint8],
    to_unaligned_edges: int,
    want_direct: bool,
    want_inverse: bool,
    /,
) -> tuple[bytes, bytes, Ints]:
    """The lines of ``extract`` and ``extract.inv``, and the rules with gaps counted by objections.

    Objections are bit masks. ``as_parent`` and ``as_hole`` hold those to each source span, as
    ``[first word in the text, length - 1]``; ``to_unaligned_edges`` is added for a phrase with
    such an edge. A rule with gaps is written only if nothing objects to its parent or its holes.
    Raises ``OverflowError`` if one sentence pair has far too many rules.
    """

def direct_rules(inverse: bytes, /) -> bytes:
    """The lines of ``extract`` for those that ``extract_rules`` gave for ``extract.inv``."""

def partition_lines(text: bytes, boundaries: bytes, /) -> tuple[bytes, Ints]:
    """The lines regrouped into the ranges between sorted boundary lines, and each range's offset.

    A line equal to a boundary goes after it. The last offset is the end of the text.
    """

def repeated_rules(occurrences: bytes, /) -> bytes:
    """The occurrences in order, without those of the rules with gaps that have only one."""

def lexicon_keys(lines: bytes, /) -> Keys:
    """The key of each line that starts with a source word and a target word."""

def score_pairs(
    occurrences: bytes, keys: Keys, probabilities: Floats, orientations: int, /
) -> tuple[bytes, Ints]:
    """A half-scored line for each distinct pair, given all the occurrences of its target side.

    ``keys`` are sorted ``lexicon_keys``, and ``probabilities`` has w(e|f) and w(f|e) for each.
    The fields are f, e, links, p(f|e) with lex(f|e), lex(e|f), c(e), c(f,e), the number of sources
    that e has, and the probabilities of the ``orientations`` in each direction. Rules have none.
    The array counts the pairs by their counts, rounded up, from 0 to 5 or more.
    """

def finish_table(half_scored: bytes, smoothing: Smoothing | None, /) -> tuple[bytes, bytes]:
    """Sorted lines of the table and the reordering table, given all the pairs of each source."""

def exchange_words(
    bigrams: SmallInts, counts: Ints, classes: SmallInts, words: SmallInts, choices: int, /
) -> int:
    """Move each of ``words`` in turn to the class that makes the text likeliest; count the moves.

    ``bigrams`` has a distinct pair of words in each row, and ``classes`` each word's class. Only
    the classes below ``choices`` can be left or joined.
    """

class WordClasses:
    """From a text with a word and its class on each line."""

    def __init__(self, classes: bytes, /) -> None: ...
    def added_to(self, table: bytes, /) -> bytes:
        """A phrase table with targets of ``word|class``."""

def deal(piles: SmallInts, tops: Ints, /) -> Ints:
    """The step of a counting sort: each item's place is its pile's top, which then rises by one."""

def arpa_lines(ids: SmallInts, spellings: bytes, offsets: Ints, numbers: Floats, /) -> bytes:
    """A line for each row of ``ids``. Word ``i`` is ``spellings[offsets[i] : offsets[i + 1]]``.

    ``numbers`` has a row of log probabilities, and may have one of back-offs. They print as %.7g.
    """
