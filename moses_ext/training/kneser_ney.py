"""An interpolated, modified Kneser-Ney language model (Chen and Goodman 1998).

The estimate is that of KenLM's ``lmplz`` (Heafield et al. 2013). Sums are taken by ``np.add.at``,
which adds a row at a time, so their last bits do not depend on where the parts are cut.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from moses_ext import memory, progress
from moses_ext._kernels import extraction as kernels
from moses_ext.arrays import Floats, SmallInts
from moses_ext.extraction.smoothing import FALLBACK_DISCOUNTS, estimate_discounts
from moses_ext.io.inputs import file_size, read_chunks
from moses_ext.io.outputs import atomic_file
from moses_ext.parallel import interruptible
from moses_ext.training.ngrams import START, Indexes, Ngrams, count_ngrams, encode_text

log = logging.getLogger(__name__)

#: A pruned model keeps all the n-grams up to this length.
_NEVER_PRUNED = 2
#: Not by the budget, since a compressor's bytes may depend on the sizes of the writes.
_LINES_PER_WRITE = 50_000
#: Shares of the time: of the whole, and of what follows the reading.
_READING, _COUNTING = 0.15, 0.3


def _adjusted_counts(ngrams: Ngrams, longer: Ngrams | None) -> Indexes:
    """Below the highest order, the number of distinct words seen before an n-gram."""
    if longer is None:
        return ngrams.count
    counts = memory.zeros(len(ngrams.count), ngrams.count.dtype)
    for part in memory.parts(len(longer.suffix)):
        np.add.at(counts, longer.suffix[part], counts.dtype.type(1))
    for part in memory.parts(len(counts)):  # Nothing precedes <s>.
        np.copyto(counts[part], ngrams.count[part], where=counts[part] == 0)
    return counts


def _discounts(counts: Indexes) -> Sequence[float] | None:
    seen = np.zeros(4, np.int64)
    for part in memory.parts(len(counts)):
        seen += np.bincount(np.minimum(counts[part], 5), minlength=6)[1:5]
    return estimate_discounts(seen)


def _least_count(length: int, pruned: bool) -> int:
    return 2 if pruned and length > _NEVER_PRUNED else 0


@interruptible
def _estimate(
    orders: list[Ngrams], length: int, lower: Floats, guessed: list[int], pruned: bool
) -> list[Floats]:
    """From the probabilities of the order below: this one's, and that one's back-off weights.

    If the text does not show the discounts, ``length`` is added to ``guessed``.
    """
    ngrams = orders[length - 1]
    counts = _adjusted_counts(ngrams, orders[length] if length < len(orders) else None)
    if length == 1:
        counts[START] = 0
    if not (estimated := _discounts(counts)):
        guessed.append(length)
    discounts = np.array([0, *(estimated or FALLBACK_DISCOUNTS)])
    least = _least_count(length, pruned)

    def given_up(count: Indexes, occurrences: Indexes) -> Floats:
        return np.where(occurrences < least, count, discounts[np.minimum(count, 3)])

    totals, backoff = memory.zeros(len(lower)), memory.zeros(len(lower))
    for part in memory.parts(len(counts)):
        np.add.at(totals, ngrams.context[part], counts[part].astype(np.float64))
        np.add.at(backoff, ngrams.context[part], given_up(counts[part], ngrams.count[part]))
    for part in memory.parts(len(lower)):
        freed, total = backoff[part], totals[part]
        backoff[part] = np.divide(freed, total, out=np.ones(len(total)), where=total > 0)

    def probability(
        count: Indexes, occurrences: Indexes, context: Indexes, suffix: Indexes
    ) -> Floats:
        own: Floats = (count - given_up(count, occurrences)) / totals[context]
        inherited: Floats = backoff[context] * lower[suffix]
        return own + inherited

    columns = counts, ngrams.count, ngrams.context, ngrams.suffix
    return [memory.computed(probability, *columns), backoff]


def _numbers(orders: list[Ngrams], guessed: list[int], pruned: bool) -> Iterator[list[Floats]]:
    """Each order's probabilities and, but for the highest, its back-off weights."""
    uniform = np.array([1 / (len(orders[0].count) - 1)])  # Over all words but <s>.
    lower, _ = _estimate(orders, 1, uniform, guessed, pruned)
    for length in range(2, len(orders) + 1):
        probabilities, backoff = _estimate(orders, length, lower, guessed, pruned)
        if length == 2:
            lower[START] = 1
        yield [lower, backoff]
        lower = probabilities
    yield [lower]


def _ids(text: SmallInts, places: Indexes, length: int) -> SmallInts:
    if length == 1:
        return places[:, None].astype(np.int32)
    return np.lib.stride_tricks.sliding_window_view(text, length)[places]


def write_ngram_model(
    text: SmallInts,
    words: list[bytes],
    arpa: Path,
    order: int,
    advance: progress.Advance,
    *,
    pruned: bool = False,
) -> list[int]:
    """Estimate a model of what ``encode_text`` gave, and write it in ARPA format. Advances by 1.

    A ``pruned`` one lacks the longer n-grams that occur once, as with ``lmplz --prune 0 0 1``.
    Returns the lengths whose discounts the text did not show.
    """
    orders = count_ngrams(text, len(words), order, progress.scaled(advance, _COUNTING))
    kept = (
        memory.total(partial(np.less_equal, _least_count(length, pruned)), ngrams.count)
        for length, ngrams in enumerate(orders, 1)
    )
    sizes = list(filter(None, kept))
    del orders[len(sizes) :]
    spellings, offsets = b"".join(words), np.cumsum([0, *map(len, words)])
    guessed: list[int] = []
    line_share = (1 - _COUNTING) / sum(sizes)
    with atomic_file(arpa) as file:
        file.write(b"\\data\\\n")
        file.writelines(b"ngram %d=%d\n" % size for size in enumerate(sizes, 1))
        for length, columns in enumerate(_numbers(orders, guessed, pruned), 1):
            file.write(b"\n\\%d-grams:\n" % length)
            ngrams, least = orders[length - 1], _least_count(length, pruned)
            for start in range(0, len(ngrams.count), _LINES_PER_WRITE):
                rows = start + np.flatnonzero(ngrams.count[start:][:_LINES_PER_WRITE] >= least)
                ids = _ids(text, ngrams.place[rows], length)
                logs = np.log10([column[rows] for column in columns])
                file.write(kernels.arpa_lines(ids, spellings, offsets, logs))
                advance(len(ids) * line_share)
        file.write(b"\n\\end\\\n")
    return guessed


def write_language_model(sentences: Path, arpa: Path, order: int, *, warn: bool = True) -> None:
    """Estimate a model of the lines that are not blank, and write it in ARPA format."""
    with progress.stage("Estimating the language model", 1) as advance:
        size = file_size(sentences)
        reading = progress.scaled(advance, _READING / size if size else 0)
        text, words = encode_text(chunk for _, chunk in read_chunks(sentences, advance=reading))
        rest = progress.scaled(advance, 1 - _READING)
        guessed = write_ngram_model(text, words, arpa, order, rest)
    if guessed and warn:
        log.warning(
            "the target text is too small or too repetitive to estimate discounts for "
            f"{', '.join(f'{n}-grams' for n in guessed)}, so the language model uses 0.5, 1 and 1.5"
        )
