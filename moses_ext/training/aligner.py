"""Word alignment by expectation maximisation, with both directions trained to agree.

A few rounds on a sample prefer links near the diagonal, as fast_align does (Dyer et al. 2013).
An HMM then reads the whole corpus. Only likely links are counted, so the table of word pairs grows
with the vocabulary rather than with the square of each sentence's length.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np

from moses_ext import memory, progress
from moses_ext._kernels import alignment as kernels
from moses_ext.arrays import Ints, Keys, SmallInts
from moses_ext.decoding.translation import as_str
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.lexicon import Vocabulary
from moses_ext.io.inputs import file_size
from moses_ext.io.outputs import atomic_file
from moses_ext.parallel import Workers, interruptible
from moses_ext.training.stems import Stems

#: The source and the target text of some sentence pairs, as the kernel takes them.
Batch: TypeAlias = tuple[SmallInts, SmallInts]

_BATCH_BYTES = 100_000
_SAMPLE_BATCHES = 150
_DIAGONAL_ROUNDS, _HMM_ROUNDS = 4, 3
#: Time grows with the square of a sentence. In a batch with one of more stems, no word is split.
_MOST_STEMS = 1000
#: See ``kernels.Model``. The discount keeps rare words from gathering links, as fast_align's
#: variational Bayes does.
_SMOOTHING, _DISCOUNT, _NULL = 0.3, 0.5, 0.1
#: Steeper ones lose BLEU: they overrule the words where the languages differ in order.
_JUMPS = 2, 3, 5, 5, 14, 6, 3, 2
#: For text that keeps its order, where a word may still be dropped or doubled.
_MONOTONE_JUMPS = 0, 0, 0, 200, 1000, 200, 40, 10
_LEAST_COUNT, _SURE, _LIKELY = 0.02, 0.2, 0.5
#: Of the memory budget, for each of the two tables that a round has. A larger one is a mapped file.
_TABLE_SHARE = 1 / 4
#: The share of the time that reading takes.
_READING = 0.2


def _stored(sides: Iterable[Ints]) -> list[Batch]:
    """Pair the texts, which come as a source and then its target."""
    column, ends = memory.Column(np.int32), [0]
    for side in sides:
        column.extend(side)
        ends.append(ends[-1] + len(side))
    text = column.finish()
    views = [text[start:end] for start, end in pairwise(ends)]
    return list(zip(views[::2], views[1::2], strict=True))


def _read(corpus: Corpus, words: Vocabulary, advance: progress.Advance) -> list[Batch]:
    return _stored(
        words.encode(line + b" |" for line in side)
        for shard in corpus.shards(_BATCH_BYTES, advance)
        for side in (shard.sources, shard.targets)
    )


def _stem_table(
    words: Sequence[bytes], texts: Iterable[SmallInts], ids: Vocabulary
) -> tuple[Ints, Ints]:
    """For one side: the ids of every word's stems, end to end, and where each word's start."""
    counts = np.zeros(len(words), np.int64)
    for text in texts:
        np.add.at(counts, text, 1)
    used = (np.flatnonzero(counts[1:]) + 1).tolist()
    stems = Stems((as_str(words[word]), int(counts[word])) for word in used)
    found, sizes = array("q", [-1]), np.zeros(len(words) + 1, np.int64)
    sizes[1] = 1  # The first word is the end of a line.
    for word in used:
        parts = stems(as_str(words[word]))
        first, *others = (ids[part.encode(errors="surrogateescape")] for part in parts)
        found.extend([first, *(other + kernels.SAME_WORD for other in others)])
        sizes[word + 1] = len(parts)
    return np.asarray(found), sizes.cumsum()


def _as_stems(text: SmallInts, stems: Ints, starts: Ints) -> Ints:
    sizes = starts[text + 1] - starts[text]
    if np.diff(sizes.cumsum()[text == 0], prepend=0).max() > _MOST_STEMS:
        return stems[starts[text]]
    shifts = starts[text + 1] - sizes.cumsum()
    return np.asarray(stems[np.repeat(shifts, sizes) + np.arange(sizes.sum())])


def _stemmed(batches: list[Batch], words: Sequence[bytes], ids: Vocabulary) -> list[Batch]:
    tables = [_stem_table(words, side, ids) for side in zip(*batches, strict=True)]
    return _stored(
        _as_stems(text, *table)
        for batch in batches
        for text, table in zip(batch, tables, strict=True)
    )


class _Table:
    """The counts of linked words, in a hash table that stays at least half free."""

    def __init__(self, length: int = 1024) -> None:
        self.slots: Keys = memory.zeros(length, np.uint64, _TABLE_SHARE)
        self._taken = 0

    def add(self, counts: Keys) -> None:
        while 4 * self._taken + 2 * len(counts) > len(self.slots):
            old, self.slots = self.slots, _Table(2 * len(self.slots)).slots
            interruptible(kernels.add)(self.slots, old)
        self._taken += kernels.add(self.slots, counts)


def _count(
    model: kernels.Model, batches: Sequence[Batch], workers: Workers, advance: progress.Advance
) -> Keys:
    table = _Table()
    for counts in workers.map(lambda batch: model.expect(*batch, _LEAST_COUNT), batches):
        table.add(counts)
        advance(1)
    return table.slots


def align(
    corpus: Corpus,
    output: Path,
    workers: Workers,
    terms: Corpus | None = None,
    monotone: bool = False,
) -> None:
    """Write a line of links for each line of a cleaned corpus. ``terms`` are only learnt from."""
    with progress.stage("Aligning words", 1) as advance, atomic_file(output) as file:
        words, ids, size = Vocabulary({b"|": 0}), Vocabulary(), file_size(corpus.source)
        batches = _read(corpus, words, progress.scaled(advance, _READING / size if size else 0))
        known = _read(terms, words, progress.ignore) if terms else []
        both = _stemmed(batches + known, [*words], ids)
        batches, known = both[: len(batches)], both[len(batches) :]
        sample = batches[:: -(-len(batches) // _SAMPLE_BATCHES)]
        hmm = _MONOTONE_JUMPS if monotone else _JUMPS
        rounds = [(sample + known, None)] * _DIAGONAL_ROUNDS + [
            (batches + known, hmm)
        ] * _HMM_ROUNDS
        step = progress.scaled(
            advance, (1 - _READING) / (sum(len(some) for some, _ in rounds) + len(batches))
        )

        @interruptible
        def model(table: Keys, jumps: Sequence[float] | None) -> kernels.Model:
            return kernels.Model(table, len(ids), _SMOOTHING, _DISCOUNT, _NULL, jumps)

        table = _Table().slots
        for some, jumps in rounds:
            table = _count(model(table, jumps), some, workers, step)
        last = model(table, hmm)
        for lines in workers.map(lambda batch: last.link(*batch, _SURE, _LIKELY), batches):
            file.write(lines)
            step(1)
