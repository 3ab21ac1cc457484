"""The searches as the manual states them: compare the query with every example."""

import math
import unicodedata
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from moses_ext.retrieval import SearchSettings
from moses_ext.retrieval.analysis import Analysis, analyser

DEFAULTS = SearchSettings()
AS_THEY_ARE = Analysis(None, pretokenised=True)


class BruteForce:
    """``sources`` has ``None`` for each example that was removed."""

    def __init__(self, sources, analysis=AS_THEY_ARE):
        self.sources, self.analyser, self.raw = (
            sources,
            analyser(analysis),
            not analysis.pretokenised,
        )
        self.sentences = [self.analyser.words(each).split(" ") if each else [] for each in sources]
        self.lengths = np.array(list(map(len, self.sentences)), int)
        self.frequency = Counter(word for words in self.sentences for word in set(words))
        self.occurrences, self.namesakes = defaultdict(list), defaultdict(list)
        for example, words in enumerate(self.sentences):
            self.namesakes[sources[example]].append(example)
            for word in words:
                self.occurrences[word].append(example)
        self.size = len(sources) - len(self.namesakes[None])
        self.counts, self.tokens = cache(self._counts), cache(self._tokens)

    def _counts(self, word):
        """How often each example has the word."""
        examples = np.array(self.occurrences[word], int)
        return np.bincount(examples, minlength=len(self.sentences)).astype(np.int16)

    def _tokens(self, text):
        """Each word, its form, and its cost in tenths."""
        words = self.analyser.words(text).split(" ")
        forms = self.analyser.forms(text).split(" ") if self.raw else words
        marks = (self.raw and all(unicodedata.category(c)[0] == "P" for c in w) for w in words)
        return list(zip(words, forms, (1 if mark else 10 for mark in marks), strict=True))

    def fuzzy(self, query, source):
        sides = first, second = self.tokens(query), self.tokens(source)
        row = [0, *np.cumsum([cost for _, _, cost in second]).tolist()]
        for word, form, cost in first:
            above, row = row, [row[0] + cost]
            for j, (other, other_form, other_cost) in enumerate(second):
                change = form != other_form if word == other else max(cost, other_cost)
                row.append(min(above[j] + change, above[j + 1] + cost, row[j] + other_cost))
        marks = [Counter(word for word, _, cost in side if cost == 1) for side in sides]
        words = max(len(side) - own.total() for side, own in zip(sides, marks, strict=True))
        length = words + (marks[0] & marks[1]).total()
        return max(0, 1 - Fraction(max(row[-1], query != source), 10 * length))

    def search(self, query, settings):
        bag = Counter(self.analyser.words(query).split(" "))
        overlap = sum(np.minimum(self.counts(word), count) for word, count in bag.items())
        gap = abs(self.lengths - bag.total())
        inexact = np.ones(len(gap), bool)
        inexact[self.namesakes[query]] = False
        count = None if settings.rank == "fuzzy" else settings.coarse or max(20, settings.top)
        coarse = [n for n in np.lexsort((gap, -overlap, inexact))[:count] if overlap[n]]

        def odds(n):
            """Ten to the power of the entropy, exactly, as a numerator and a denominator."""
            shared = list((bag & Counter(self.sentences[n])).elements())
            return self.size ** len(shared), math.prod(map(self.frequency.get, shared))

        def entropy(n):
            return math.log10(odds(n)[0]) - math.log10(odds(n)[1])

        whole = sum(math.log10((self.size or 1) / (self.frequency[w] or 1)) for w in bag.elements())
        similarity = cache(lambda n: self.fuzzy(query, self.sources[n]))
        scores = {
            "entropy": lambda n: Fraction(*odds(n)),
            "fuzzy": similarity,
            "overlap": overlap.item,
            "blend": lambda n: round(similarity(n) + entropy(n) / (whole or 1), 10),
        }
        minimum = Fraction(str(settings.min_fuzzy))
        kept = [n for n in coarse if not minimum or similarity(n) >= minimum]
        kept.sort(key=lambda n: (inexact[n], -scores[settings.rank](n), gap[n], n))
        rows = []
        for n in kept[: settings.top]:
            namesakes = self.namesakes[self.sources[n]]
            rows.append((namesakes[-1 - namesakes.index(n)], overlap[n], entropy(n), similarity(n)))
        return rows

    def check(self, index, query, settings=DEFAULTS):
        found = [(m.id, m.overlap, m.entropy, m.fuzzy) for m in index.search(query, settings)]
        expected = self.search(query, settings)
        assert found == [pytest.approx(tuple(map(float, row)), abs=1e-9) for row in expected], query
