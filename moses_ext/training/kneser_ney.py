"""An interpolated, modified Kneser-Ney language model (Chen and Goodman 1998).

The estimate is that of KenLM's ``lmplz`` (Heafield et al. 2013), computed in memory.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moses_ext import progress
from moses_ext.arrays import Floats, Ints
from moses_ext.extraction.lexicon import Vocabulary
from moses_ext.io.inputs import read_chunks
from moses_ext.io.outputs import atomic_file
from moses_ext.memory import Column
from moses_ext.parallel import interruptible

logger = logging.getLogger(__name__)

_START, _END = 1, 2
#: For counts of 0, 1, 2 and more; those of ``lmplz --discount_fallback``.
_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])
_LINES_PER_WRITE = 50_000


@dataclass(frozen=True)
class _Ngrams:
    """The distinct n-grams of one order."""

    #: Each one's index among the shorter n-grams, without its last word and without its first.
    context: Ints
    suffix: Ints
    #: A place in the text where each starts, and the number of such places.
    place: Ints
    count: Ints


def _read_text(path: Path, vocabulary: Vocabulary) -> Ints:
    text = Column(np.int64)
    for _, chunk in read_chunks(path):
        # An ARPA file cannot hold a CR, so it separates words here, as it does for lmplz.
        lines = chunk.replace(b"\r", b" ").split(b"\n")
        text.extend(vocabulary.encode(b"<s> %s </s>" % line for line in lines if line))
    return text.finish()


@interruptible
def _count(text: Ints, words: int, order: int) -> list[_Ngrams]:
    """Unigrams are in the vocabulary's order, and their places are their ids."""
    nothing = np.zeros(words, np.int64)
    orders = [_Ngrams(nothing, nothing, np.arange(words), np.bincount(text, minlength=words))]
    starts = np.arange(len(text))
    index_at = text.copy()
    for length in range(1, order):
        starts = starts[text[starts + length - 1] != _END]
        keys = index_at[starts] * words + text[starts + length]
        _, first, index, count = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        place = starts[first]
        orders.append(_Ngrams(index_at[place], index_at[place + 1], place, count))
        index_at[starts] = index
    return orders


def _adjusted_counts(orders: list[_Ngrams]) -> Iterator[Ints]:
    """Below the highest order, the number of distinct words seen before an n-gram."""
    for length, ngrams in enumerate(orders, 1):
        counts = ngrams.count.copy()
        if length < len(orders):
            preceded = np.bincount(orders[length].suffix, minlength=len(counts))
            counts = np.where(preceded > 0, preceded, counts)  # Nothing precedes <s>.
        if length == 1:
            counts[_START] = 0
        yield counts


def _discounts(counts: Ints, length: int, warn: bool) -> Floats:
    seen = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if seen[:3].all():
        times = np.arange(1, 4)
        discounts = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:3]
        if (discounts > 0).all():
            return np.concatenate([[0], discounts])
    if warn:
        logger.warning(
            f"the target text is too small or too repetitive to estimate discounts for "
            f"{length}-grams, so the language model uses 0.5, 1 and 1.5"
        )
    return _FALLBACK_DISCOUNTS


@interruptible
def _estimate(orders: list[_Ngrams], warn: bool) -> tuple[list[Floats], list[Floats]]:
    """The probabilities of every order, and the back-off weights of all but the highest."""
    lower = np.array([1 / (len(orders[0].count) - 1)])  # Uniform over all words but <s>.
    probabilities, backoffs = [], []
    for length, counts in enumerate(_adjusted_counts(orders), 1):
        context, suffix = orders[length - 1].context, orders[length - 1].suffix
        taken = _discounts(counts, length, warn)[np.minimum(counts, 3)]
        totals = np.bincount(context, counts, len(lower))
        freed = np.bincount(context, taken, len(lower))
        backoff = np.divide(freed, totals, out=np.ones(len(lower)), where=totals > 0)
        lower = (counts - taken) / totals[context] + backoff[context] * lower[suffix]
        probabilities.append(lower)
        backoffs.append(backoff)
    probabilities[0][_START] = 1
    return probabilities, backoffs[1:]


def _arpa_lines(ids: Ints, words: list[bytes], probability: Floats, *backoff: Floats) -> bytes:
    line = b"%.7g\t" + b" ".join([b"%s"] * len(ids)) + b"\t%.7g" * len(backoff) + b"\n"
    columns = [
        np.log10(probability).tolist(),
        *(map(words.__getitem__, column) for column in ids.tolist()),
        *(np.log10(weights).tolist() for weights in backoff),
    ]
    return b"".join(map(line.__mod__, zip(*columns, strict=True)))


def write_language_model(sentences: Path, arpa: Path, order: int, *, warn: bool = True) -> None:
    """Estimate a model of the lines that are not blank, and write it in ARPA format."""
    with progress.stage("Estimating the language model"), atomic_file(arpa) as file:
        vocabulary = Vocabulary({b"<unk>": 0, b"<s>": _START, b"</s>": _END})
        text = _read_text(sentences, vocabulary)
        words = list(vocabulary)
        # Very short sentences have no n-grams of the higher orders.
        orders = [ngrams for ngrams in _count(text, len(words), order) if len(ngrams.count)]
        probabilities, backoffs = _estimate(orders, warn)
        file.write(b"\\data\\\n")
        file.writelines(b"ngram %d=%d\n" % (n, len(o.count)) for n, o in enumerate(orders, 1))
        for length, ngrams in enumerate(orders, 1):
            file.write(b"\n\\%d-grams:\n" % length)
            columns = [probabilities[length - 1], *backoffs[length - 1 : length]]
            for start in range(0, len(ngrams.count), _LINES_PER_WRITE):
                rows = slice(start, start + _LINES_PER_WRITE)
                places = ngrams.place[rows] + np.arange(length)[:, None]
                ids = places if length == 1 else text[places]
                file.write(_arpa_lines(ids, words, *(column[rows] for column in columns)))
        file.write(b"\n\\end\\\n")
