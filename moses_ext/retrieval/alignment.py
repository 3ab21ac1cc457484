"""Aligning the words of one example, with no training run and no stored links.

IBM Model 1, with a preference for the diagonal as in fast_align (Dyer et al. 2013), is fitted in
both directions to the example and to a few pairs that share words with it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from moses_ext.arrays import Floats, Ints

Words = tuple[str, ...]
WordPair = tuple[Words, Words]

_ITERATIONS = 4
_TENSION = 2.0
#: With this chance of coming from a target word, a source word takes it from any other.
_SURE = 0.8


def _numbered(sentences: Sequence[Words]) -> tuple[Ints, Ints]:
    """An id for each word, and each sentence's length."""
    ids: dict[str, int] = {}
    words = [ids.setdefault(word.lower(), len(ids)) for each in sentences for word in each]
    return np.array(words), np.array(list(map(len, sentences)))


def _posteriors(given: tuple[Ints, Ints], made: tuple[Ints, Ints]) -> Floats:
    """In the first pair, the chance that each made word (a column) comes from each given one."""
    (given_words, rows), (made_words, columns) = given, made
    # There is a cell for each two words of a pair.
    sizes = rows * columns
    pair = np.repeat(np.arange(len(sizes)), sizes)
    row, column = np.divmod(np.arange(sizes.sum()) - (sizes.cumsum() - sizes)[pair], columns[pair])
    given_word = given_words[(rows.cumsum() - rows)[pair] + row]
    token = (columns.cumsum() - columns)[pair] + column
    _, entry = np.unique(given_word * len(made_words) + made_words[token], return_inverse=True)
    prior = np.exp(-_TENSION * abs((row + 0.5) / rows[pair] - (column + 0.5) / columns[pair]))
    chance: Floats = prior / np.bincount(token, prior)[token]
    for _ in range(_ITERATIONS):
        totals = np.bincount(given_word, chance)
        chance = prior * np.bincount(entry, chance)[entry] / totals[given_word]
        chance /= np.bincount(token, chance)[token]
    return chance[: sizes[0]].reshape(rows[0], columns[0])


def align(example: WordPair, evidence: Iterable[WordPair]) -> list[int]:
    """For each target word, the place of the source word that it translates."""
    sources, targets = map(_numbered, zip(example, *filter(all, evidence), strict=True))
    forward, backward = _posteriors(sources, targets), _posteriors(targets, sources).T
    owners = forward.argmax(axis=0)
    # Rare words gather too many, and a word left with none could never be cut out.
    claimed = backward.argmax(axis=1)
    for place in np.argsort(forward[np.arange(len(claimed)), claimed], kind="stable"):
        if backward[place, claimed[place]] > _SURE:
            owners[claimed[place]] = place
    return list(map(int, owners))
