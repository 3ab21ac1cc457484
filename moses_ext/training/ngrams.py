"""Counting the n-grams of a text of any length, a part at a time.

Given the places of the n-grams in sorted order, dealing them out by the word before each sorts the
next longer ones. So there is no comparison and no merge, and only the vocabulary stays in memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext._kernels import extraction as kernels
from moses_ext.arrays import Ints, SmallInts
from moses_ext.extraction.lexicon import Vocabulary
from moses_ext.parallel import interruptible
from moses_ext.progress import Advance

#: The first words of every vocabulary.
MARKS = b"<unk>", b"<s>", b"</s>"
START, END = 1, 2
#: Of 32 bits, unless the text is too long for that.
Indexes: TypeAlias = NDArray[np.signedinteger[Any]]


@dataclass(frozen=True)
class Ngrams:
    """The distinct n-grams of one order, sorted by their words' ids."""

    #: Each one's index among the shorter n-grams, without its last word and without its first.
    context: Indexes
    suffix: Indexes
    #: A place in the text where each starts, and the number of such places.
    place: Indexes
    count: Indexes


def encode_text(chunks: Iterable[bytes]) -> tuple[SmallInts, list[bytes]]:
    """The ids of the words, with marks around each line that is not blank; and the vocabulary."""
    vocabulary = Vocabulary({mark: number for number, mark in enumerate(MARKS)})
    text = memory.Column(np.int32)
    for chunk in chunks:
        # An ARPA file cannot hold a CR, so it separates words here, as it does for lmplz.
        lines = chunk.replace(b"\r", b" ").split(b"\n")
        text.extend(vocabulary.encode(b"<s> %s </s>" % line for line in lines if line))
    return text.finish(), list(vocabulary)


def _sorted_places(text: SmallInts, counts: Indexes, places: Iterable[Indexes]) -> Indexes:
    """Deal ``places`` out by their words, in order. They count from 1, so that a gap is 0."""
    tops: Ints = counts.cumsum(dtype=np.int64) - counts
    dealt = memory.zeros(len(text), counts.dtype)
    for some in places:
        dealt[kernels.deal(text[some], tops)] = some + 1
    return dealt


def _places(dealt: Indexes) -> Iterator[Indexes]:
    for part in memory.parts(len(dealt)):
        yield dealt[part][dealt[part] > 0] - 1


def _places_before(text: SmallInts, dealt: Indexes) -> Iterator[Indexes]:
    # Before the first word, at -1, is the text's last: an END too.
    return (some[text[some - 1] != END] - 1 for some in _places(dealt))


def _distinct(dealt: Indexes, shorter_at: Indexes) -> tuple[Ngrams, Indexes]:
    """Also the index of the n-gram at each place, which ``shorter_at`` has for the order below."""
    contexts, suffixes, places, firsts = (memory.Column(dealt.dtype) for _ in range(4))
    index_at = memory.zeros(len(dealt), dealt.dtype)
    rows = found = 0
    last = -1, -1
    for some in filter(len, _places(dealt)):
        context, suffix = shorter_at[some], shorter_at[some + 1]
        is_new = (np.diff(context, prepend=last[0]) | np.diff(suffix, prepend=last[1])) != 0
        new = np.flatnonzero(is_new)
        index_at[some] = is_new.cumsum(dtype=dealt.dtype) + (found - 1)
        contexts.extend(context[new])
        suffixes.extend(suffix[new])
        places.extend(some[new])
        firsts.extend(rows + new)
        rows, found, last = rows + len(some), found + len(new), (context[-1], suffix[-1])
    firsts.extend(np.array([rows]))
    bounds = firsts.finish()
    counts = memory.computed(np.subtract, bounds[1:], bounds[:-1])
    return Ngrams(contexts.finish(), suffixes.finish(), places.finish(), counts), index_at


@interruptible
def count_ngrams(text: SmallInts, words: int, order: int, advance: Advance) -> list[Ngrams]:
    """Advances by 1 in all. The unigrams are the whole vocabulary, and their places their ids."""
    dtype: type[np.signedinteger[Any]] = np.int32 if len(text) < 2**31 else np.int64
    nothing, counts = np.zeros(words, dtype), np.zeros(words, dtype)
    for part in memory.parts(len(text)):
        np.add.at(counts, text[part], dtype(1))
    orders = [Ngrams(nothing, nothing, np.arange(words, dtype=dtype), counts)]
    every = (np.arange(part.start, part.stop, dtype=dtype) for part in memory.parts(len(text)))
    dealt = _sorted_places(text, counts, every)
    index_at: Indexes = text
    advance(1 / order)
    for _ in range(1, order):
        dealt = _sorted_places(text, counts, _places_before(text, dealt))
        ngrams, index_at = _distinct(dealt, index_at)
        if len(ngrams.count):  # Very short sentences have no n-grams of the higher orders.
            orders.append(ngrams)
        advance(1 / order)
    return orders
