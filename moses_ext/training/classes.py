"""Word classes under which a bigram model of the classes fits the text best, as ``mkcls`` finds."""

from __future__ import annotations

from string import ascii_uppercase

import numpy as np

from moses_ext._kernels import extraction as kernels
from moses_ext.arrays import SmallInts
from moses_ext.parallel import interruptible
from moses_ext.progress import Advance, ignore
from moses_ext.training.ngrams import MARKS, count_ngrams

#: A letter and a digit, which a packed file's vocabulary codes in hardly more than 8 bits.
NAMES = [f"{letter}{digit}".encode() for letter in ascii_uppercase[:20] for digit in range(10)]
#: With fewer words for each class, a model of the classes would only repeat that of the words.
_WORDS_PER_CLASS = 5
#: The passes end when no more than this share of the words moves.
_MOST_PASSES, _SETTLED = 15, 0.005


def find_classes(text: SmallInts, words: int, advance: Advance = ignore) -> SmallInts:
    """Each word's class, for a text that ``encode_text`` gave. Advances by up to 1.

    The marks are their own classes, and the others follow them.
    """
    marks = len(MARKS)
    unigrams, bigrams = count_ngrams(text, words, 2, ignore)
    pairs = np.column_stack([bigrams.context, bigrams.suffix]).astype(np.int32)
    counts = bigrams.count.astype(np.int64)
    common_first = marks + np.argsort(-unigrams.count[marks:], kind="stable").astype(np.int32)
    choices = min(len(NAMES), len(common_first) // _WORDS_PER_CLASS + 1)
    classes = np.arange(choices, choices + words, dtype=np.int32)
    classes[common_first] = np.arange(len(common_first)) % choices
    exchange = interruptible(kernels.exchange_words)
    for _ in range(_MOST_PASSES):
        advance(1 / _MOST_PASSES)
        if exchange(pairs, counts, classes, common_first, choices) <= _SETTLED * words:
            break
    return np.asarray((classes + marks) % (choices + marks))
