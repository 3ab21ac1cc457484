"""The kernels' two indexes, in a form that can travel: each worker builds its own on first use."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext._kernels import pruning
from moses_ext.arrays import Floats, Ints, Keys, Mask, SmallInts
from moses_ext.io.sentences import in_chunks
from moses_ext.lazy import lazy
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import Workers

#: Of the memory budget: what a score index may hold, and what it may fill of a file at a time.
_RESIDENT_SHARE, _PARTITION_SHARE = 1 / 2, 1 / 8
_MOST_PARTITIONS = 64


class CorpusIndex:
    """Finds phrases in sentences. A rule's side is found where all its runs of words are."""

    def __init__(self, sentences: Phrases, wanted: Phrases | None = None) -> None:
        """Index the sentences, which takes just one scan if only some phrases are ``wanted``."""
        self.sentences = sentences
        self._wanted = wanted

    @classmethod
    def of(cls, sentences: Iterable[bytes]) -> CorpusIndex:
        return cls.of_chunks(in_chunks(sentences))

    @classmethod
    def of_chunks(cls, chunks: Iterable[bytes], wanted: Phrases | None = None) -> CorpusIndex:
        """Index a text that comes as runs of whole lines."""
        ids, offsets, words = memory.Column(np.uint64), memory.Column(np.int64), 0
        offsets.extend(np.zeros(1))
        for part in map(Phrases.of_text, chunks):
            ids.extend(part.ids)
            offsets.extend(words + part.offsets[1:])
            words += len(part.ids)
        return cls(Phrases(ids.finish(), offsets.finish()), wanted)

    def __reduce__(self) -> tuple[Any, ...]:
        return CorpusIndex, (self.sentences, self._wanted)

    @lazy
    def kernel(self) -> pruning.CorpusIndex:
        sentences, wanted = self.sentences, self._wanted
        if wanted is None:
            return pruning.CorpusIndex(sentences.ids, sentences.offsets)
        return pruning.CorpusIndex(sentences.ids, sentences.offsets, wanted.ids, wanted.offsets)

    def occurs(self, phrases: Phrases) -> Mask:
        return self.kernel.occurs(phrases.ids, phrases.offsets)


class ParallelIndex:
    """Counts the sentence pairs that contain phrase pairs."""

    def __init__(self, source: CorpusIndex, target: CorpusIndex, *, bare: bool = False) -> None:
        self.source = source
        self.target = target
        #: Whether the target text has only the words, where a table may have further factors too.
        self.bare = bare

    def __len__(self) -> int:
        return len(self.source.sentences)

    def build(self, workers: Workers) -> ParallelIndex:
        """Index both sides now, at the same time."""
        list(workers.local().map(lambda side: side.kernel, (self.source, self.target)))
        return self

    def counts(self, source: Phrases, target: Phrases) -> Ints:
        """Each pair's c(f,e), c(f) and c(e), in sentences."""
        return pruning.cooccurrences(
            *(self.source.kernel, source.ids, source.offsets),
            *(self.target.kernel, target.ids, target.offsets),
        )

    def counts_of(self, block: Block) -> Ints:
        """The same for a table's rows."""
        target = block.factors(Field.TARGET, (0,)) if self.bare else block.target
        return self.counts(block.source, target)

    @lazy
    def _log_factorials(self) -> Floats:
        return np.fromiter(map(math.lgamma, range(1, len(self) + 2)), np.float64)

    def significance(self, counts: Ints) -> Floats:
        """Compute -ln of Fisher's one-sided p-value for each row of ``counts``."""
        scores = pruning.fisher_scores(counts, self._log_factorials)
        # filter-pt compares 32-bit floats. Rounding also makes equal p-values tie exactly.
        return scores.astype(np.float32).astype(np.float64)


def _zeroed(shapes: Iterable[tuple[int, type[np.generic]]]) -> Iterator[NDArray[Any]]:
    """Make arrays that will be read at random, the busiest first. Those that fit stay in memory."""
    room = memory.allowance(_RESIDENT_SHARE)
    for length, dtype in shapes:
        room -= length * np.dtype(dtype).itemsize
        # Not ``np.zeros``, for which older numpy asks for no huge pages.
        yield np.full(length, 0, dtype) if room >= 0 else memory.zeros(length, dtype)


def _steps(array: NDArray[Any], keys: int) -> Iterator[tuple[slice, int, int]]:
    """The steps of filling an array. One in a file gets a pass over the keys for each partition."""
    size = max(memory.allowance(_PARTITION_SHARE), array.nbytes // _MOST_PARTITIONS, 1)
    count = 1 if array.flags.owndata else array.nbytes // size + 1
    return ((rows, number, count) for number in range(count) for rows in memory.parts(keys))


class ScoreIndex:
    """Finds a 32-bit value by its key: the greatest one, where a key is repeated.

    If the keys are of pairs, the keys of their ``sources`` make ``best_compositions`` faster.
    """

    def __init__(
        self, keys: Keys, values: NDArray[Any] | None = None, sources: Keys | None = None
    ) -> None:
        self._keys, self._sources = keys, sources
        if values is None:
            values = memory.zeros(len(keys), np.float32)
        elif values.dtype != np.float32:
            values = memory.computed(lambda part: part.astype(np.float32), values)
        self._values = values

    def __reduce__(self) -> tuple[Any, ...]:
        return ScoreIndex, (self._keys, self._values, self._sources)

    @lazy
    def kernel(self) -> pruning.ScoreIndex:
        keys, sources, count = self._keys, self._sources, len(self._keys)
        words, slots = count // 4 + 1, count + count // 2 + 2
        shapes = (0 if sources is None else 2 * words, np.uint64), (words, np.uint64)
        signatures, present, table = _zeroed([*shapes, (3 * slots, np.uint32)])
        index = pruning.ScoreIndex(signatures, present, table)
        for rows, number, partitions in _steps(table, count):
            index.add(keys[rows], self._values[rows], number, partitions)
        if sources is not None:
            for rows, number, partitions in _steps(signatures, count):
                index.sign(keys[rows], sources[rows], number, partitions)
        return index

    def look_up(self, keys: Keys) -> Floats:
        """The value of each key, or NaN if it is absent."""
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


class RowIndex:
    """Finds the first row that has a key."""

    #: Rows count down from here, as the bits of floats, which are in the same order.
    _TOP = 0x7F000000

    def __init__(self, keys: Keys) -> None:
        values = memory.zeros(len(keys), np.int32)
        for part in memory.parts(len(keys)):
            values[part] = self._TOP - np.arange(part.start, part.stop)
        self._index = ScoreIndex(keys, values.view(np.float32))

    def look_up(self, keys: Keys) -> SmallInts:
        """The row of each key, or -1 if it is absent."""
        found = self._index.look_up(keys).astype(np.float32)
        return np.where(np.isnan(found), np.int32(-1), self._TOP - found.view(np.int32))
