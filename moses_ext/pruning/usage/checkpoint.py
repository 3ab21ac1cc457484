"""Sums over a corpus, in batches, that outlast an interruption."""

from __future__ import annotations

from collections.abc import Iterator

from moses_ext import memory
from moses_ext.pruning.evidence import Evidence

#: One run of the decoder gets at most this many sentences. That bounds its memory and ours, and
#: is what an interrupted run can lose.
BATCH_SENTENCES = 100_000


class Checkpoint:
    """Holds a sum for each row, and with the same ``key`` resumes after the last whole batch."""

    def __init__(self, evidence: Evidence, key: object, sentences: int) -> None:
        self._cache = evidence.cache
        self._key = key
        self._sentences = sentences
        stored = self._cache.load("unfinished", key)
        # The last element counts the sentences done.
        self._state = memory.zeros(len(evidence.columns) + 1) if stored is None else stored
        self.sums = self._state[:-1]

    @property
    def sentences_left(self) -> int:
        return self._sentences - int(self._state[-1])

    def batches(self, size: int) -> Iterator[slice]:
        """Yield the batches that are left.

        The caller adds each to ``sums`` before taking the next.
        """
        for start in range(int(self._state[-1]), self._sentences, size):
            yield slice(start, start + size)
            self._state[-1] = min(start + size, self._sentences)
            if self.sentences_left:
                self._cache.store("unfinished", self._key, self._state)
        self._cache.discard("unfinished", self._key)
