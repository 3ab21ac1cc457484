"""The kernels' two indexes, in a form that can travel: each worker builds its own on first use."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from moses_ext._kernels import pruning
from moses_ext.arrays import Floats, Ints, Keys, Mask
from moses_ext.lazy import lazy
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import Workers


class CorpusIndex:
    """Finds phrases in sentences. A rule's side is found where all its runs of words are."""

    def __init__(self, sentences: Phrases) -> None:
        self.sentences = sentences

    @classmethod
    def of(cls, sentences: Iterable[bytes]) -> CorpusIndex:
        return cls(Phrases.of(list(sentences)))

    def __reduce__(self) -> tuple[Any, ...]:
        return CorpusIndex, (self.sentences,)

    @lazy
    def kernel(self) -> pruning.CorpusIndex:
        return pruning.CorpusIndex(self.sentences.ids, self.sentences.offsets)

    def occurs(self, phrases: Phrases) -> Mask:
        return self.kernel.occurs(phrases.ids, phrases.offsets)


class ParallelIndex:
    """Counts the sentence pairs that contain phrase pairs."""

    def __init__(self, source: CorpusIndex, target: CorpusIndex) -> None:
        self.source = source
        self.target = target

    def __len__(self) -> int:
        return len(self.source.sentences)

    def build(self, workers: Workers) -> ParallelIndex:
        """Index both sides now, at the same time."""
        list(workers.local().map(lambda side: side.kernel, (self.source, self.target)))
        return self

    def counts(self, source: Phrases, target: Phrases) -> Ints:
        """[pairs, 3]: c(f,e), c(f) and c(e), in sentences."""
        return pruning.cooccurrences(
            *(self.source.kernel, source.ids, source.offsets),
            *(self.target.kernel, target.ids, target.offsets),
        )

    @lazy
    def _log_factorials(self) -> Floats:
        return np.fromiter(map(math.lgamma, range(1, len(self) + 2)), np.float64)

    def significance(self, counts: Ints) -> Floats:
        """-ln of Fisher's one-sided p-value for each row of ``counts``."""
        scores = pruning.fisher_scores(counts, self._log_factorials)
        # filter-pt compares 32-bit floats. Rounding also makes equal p-values tie exactly.
        return scores.astype(np.float32).astype(np.float64)


class ScoreIndex:
    """A 32-bit value for each key; the greatest, where a key is repeated."""

    def __init__(self, keys: Keys, values: Floats | None = None) -> None:
        self._keys = keys
        self._values = (np.zeros(len(keys)) if values is None else values).astype(np.float32)

    def __reduce__(self) -> tuple[Any, ...]:
        return ScoreIndex, (self._keys, self._values)

    @lazy
    def kernel(self) -> pruning.ScoreIndex:
        return pruning.ScoreIndex(self._keys, self._values)

    def look_up(self, keys: Keys) -> Floats:
        """NaN for an absent key."""
        return self.kernel.look_up(keys)

    def contains(self, keys: Keys) -> Mask:
        return ~np.isnan(self.look_up(keys))

    def best_compositions(self, source: Phrases, target: Phrases) -> Floats:
        """The greatest sum of values over the ways to build each pair from smaller ones."""
        return pruning.best_compositions(
            self.kernel, source.ids, source.offsets, target.ids, target.offsets
        )

    def best_splits(self, source: Phrases) -> Floats:
        """The greatest sum of values over the ways to split each source side."""
        return pruning.best_splits(self.kernel, source.ids, source.offsets)
