"""The search as the paper states it: compare the query with every example."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from moses_ext.retrieval import SearchSettings

DEFAULTS = SearchSettings()


def fuzzy(first, second):
    row = range(len(second) + 1)
    for i, word in enumerate(first, 1):
        above, row = row, [i]
        for j, other in enumerate(second):
            row.append(min(above[j] + (word != other), above[j + 1] + 1, row[j] + 1))
    return 1 - Fraction(row[-1], max(len(first), len(second)))


class BruteForce:
    def __init__(self, sentences):
        self.sentences = [sentence.split(" ") for sentence in sentences]
        self.lengths = np.array(list(map(len, self.sentences)), int)
        self.frequency = Counter(word for words in self.sentences for word in set(words))
        self.occurrences = defaultdict(list)
        for example, words in enumerate(self.sentences):
            for word in words:
                self.occurrences[word].append(example)
        self.counts = cache(self._counts)

    def _counts(self, word):
        """How often each example has the word."""
        examples = np.array(self.occurrences[word], int)
        return np.bincount(examples, minlength=len(self.sentences)).astype(np.int16)

    def search(self, words, settings):
        bag = Counter(words)
        overlap = sum(np.minimum(self.counts(word), count) for word, count in bag.items())
        gap = abs(self.lengths - len(words))
        coarse = [n for n in np.lexsort((gap, -overlap))[: settings.coarse or 20] if overlap[n]]

        def odds(n):
            """Ten to the power of the entropy, exactly, as a numerator and a denominator."""
            shared = list((bag & Counter(self.sentences[n])).elements())
            return len(self.sentences) ** len(shared), math.prod(map(self.frequency.get, shared))

        def similarity(n):
            return fuzzy(words, self.sentences[n])

        scores = {
            "entropy": lambda n: Fraction(*odds(n)),
            "fuzzy": similarity,
            "overlap": overlap.item,
        }
        minimum = Fraction(str(settings.min_fuzzy))
        kept = [n for n in coarse if not minimum or similarity(n) >= minimum]
        kept.sort(key=lambda n: (-scores[settings.rank](n), gap[n], n))
        return [
            (n, overlap[n], math.log10(odds(n)[0]) - math.log10(odds(n)[1]), similarity(n))
            for n in kept[: settings.top]
        ]

    def check(self, index, query, settings=DEFAULTS, words=None):
        found = [(m.id, m.overlap, m.entropy, m.fuzzy) for m in index.search(query, settings)]
        expected = self.search((words or query).split(" "), settings)
        assert found == [pytest.approx(tuple(map(float, row)), abs=1e-9) for row in expected], query
