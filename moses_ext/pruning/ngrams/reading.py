"""Reading an ARPA file or a KenLM trie into arrays, as KenLM understands it."""

from __future__ import annotations

from collections import Counter
from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext._kernels import decoder, tables
from moses_ext.arrays import Keys, SmallInts
from moses_ext.decoding.language_model import check_counts, load_language_model, parsed_ngrams
from moses_ext.errors import InputError, quoted
from moses_ext.io.sentences import split_words
from moses_ext.model.arpa import NGrams
from moses_ext.model.kenlm_binary import KenlmBinary, is_binary
from moses_ext.model.tables.indexes import RowIndex
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import interruptible
from moses_ext.pruning.ngrams.backoff import UNKNOWN, BackoffModel, Order

#: KenLM's score for unknown words, where the file gives none.
_UNKNOWN_SCORE = -100


class _Listed(NamedTuple):
    """The n-grams of one length: [n-grams, length] words, and [n-grams, 2] scores and backoffs."""

    ids: SmallInts
    numbers: NDArray[np.float32]


def _lines(ngrams: NGrams) -> list[tuple[int, bytes]]:
    numbered = enumerate(ngrams.text.split(b"\n"), ngrams.first_line)
    return [(number, line) for number, line in numbered if line.strip(b" \t")]


def _note_words(
    unigrams: dict[bytes, list[float]], text: NGrams, numbers: list[list[float]]
) -> None:
    for (_, line), pair in zip(_lines(text), numbers, strict=True):
        # Of repeated words the first counts, but of <unk> and <UNK> the last.
        if (word := split_words(line)[1]) in (UNKNOWN, UNKNOWN.upper()):
            unigrams[UNKNOWN] = pair
        else:
            unigrams.setdefault(word, pair)


def _read_arpa(path: Path, order: int | None) -> tuple[list[bytes], list[_Listed]]:
    unigrams: dict[bytes, list[float]] = {UNKNOWN: [_UNKNOWN_SCORE, 0]}
    columns: dict[int, tuple[memory.Column, memory.Column]] = {}
    counts: tuple[int, ...] = ()
    found, vocabulary = Counter[int](), None
    for text, parsed in parsed_ngrams(path, order):
        (hashes, numbers), counts = parsed.arrays(), text.counts[:order]
        found[text.length] += len(numbers)
        if text.length == 1:
            _note_words(unigrams, text, numbers.tolist())
            continue
        vocabulary = vocabulary or RowIndex(Phrases.of([*unigrams]).ids)
        ids = vocabulary.look_up(hashes.ravel())
        if (ids < 0).any():
            number, line = _lines(text)[ids.argmin() // text.length]
            cause = f"{quoted(line)} has a word that is not among the 1-grams"
            raise InputError(path, cause, "Build the model again.", number)
        own = columns.setdefault(text.length, (memory.Column(np.int32), memory.Column(np.float32)))
        own[0].extend(ids)
        own[1].extend(numbers)
    check_counts(path, counts, found)
    words = np.arange(len(unigrams), dtype=np.int32)[:, None]
    listed = [_Listed(words, np.array([*unigrams.values()], np.float32))]
    for length in range(2, len(counts) + 1):
        own = columns.get(length, (memory.Column(np.int32), memory.Column(np.float32)))
        listed.append(_Listed(own[0].finish().reshape(-1, length), own[1].finish().reshape(-1, 2)))
    return [*unigrams], listed


def _read_trie(path: Path, order: int | None) -> tuple[list[bytes], list[_Listed]]:
    file, kernel = KenlmBinary(path), load_language_model(path, order).kernel
    assert isinstance(kernel, decoder.KenlmModel)
    words = file.words()
    found = [*map(kernel.look_up, words)]
    if [words[number] for number in found] != words:
        file.refuse("has damaged words")
    # Of a word that the ARPA file repeated, KenLM finds only one entry.
    used = np.equal(found, np.arange(len(words)))
    places, listed = np.cumsum(used) - 1, []
    for length in range(1, file.order + 1):
        ids, numbers = memory.Column(np.int32), memory.Column(np.float32)
        for own_ids, own_numbers in file.ngrams(length):
            kept = used[own_ids].all(axis=1)
            ids.extend(places[own_ids[kept]].ravel())
            numbers.extend(own_numbers[kept].ravel())
        listed.append(_Listed(ids.finish().reshape(-1, length), numbers.finish().reshape(-1, 2)))
    return [*compress(words, used)], listed


def _keys(ids: SmallInts) -> Keys:
    def keys(part: SmallInts) -> Keys:
        offsets = np.arange(len(part) + 1) * ids.shape[1]
        return tables.phrase_keys(part.astype(np.uint64).ravel(), offsets)

    return memory.computed(keys, ids)


def _distinct(listed: _Listed) -> tuple[_Listed, RowIndex]:
    """The n-grams without repeats, of which the first counts."""
    index = RowIndex(keys := _keys(listed.ids))
    first = memory.computed(index.look_up, keys) == np.arange(len(keys), dtype=np.int32)
    if first.all():
        return listed, index
    return _Listed(listed.ids[first], listed.numbers[first]), RowIndex(keys[first])


def _linked(longer: _Listed, shorter: _Listed) -> tuple[_Listed, list[SmallInts]]:
    """The shorter n-grams, and each longer one's context and suffix among them."""
    (shorter, index), ends = _distinct(shorter), (longer.ids[:, :-1], longer.ids[:, 1:])
    links = [memory.computed(index.look_up, _keys(end)) for end in ends]
    absent = np.vstack([end[found < 0] for end, found in zip(ends, links, strict=True)])
    if not len(absent):
        return shorter, links
    # Some toolkits' pruning removes these. They return, to be given their backed-off scores.
    blanks = np.tile(np.array([np.nan, 0], np.float32), (len(absent), 1))
    filled = _Listed(np.vstack([shorter.ids, absent]), np.vstack([shorter.numbers, blanks]))
    return _linked(longer, filled)


@interruptible
def read_backoff_model(path: Path, order: int | None = None) -> BackoffModel:
    """Read a language model into arrays. With an ``order``, longer n-grams are left out."""
    words, listed = (_read_trie if is_binary(path) else _read_arpa)(path, order)
    longer, orders = _distinct(listed.pop())[0], []
    longer.numbers[:, 1] = 0
    while listed:
        shorter, (context, suffix) = _linked(longer, listed.pop())
        orders.append(Order(context, suffix, *longer.numbers.T))
        longer = shorter
    nowhere = np.zeros(len(words), np.int32)
    orders = [Order(nowhere, nowhere, *longer.numbers.T), *reversed(orders)]
    for lower, own in pairwise(orders):
        blank = np.flatnonzero(np.isnan(own.score))
        backed_off = lower.backoff[own.context[blank]] + lower.score[own.suffix[blank]]
        own.score[blank] = np.minimum(backed_off, 0)
    return BackoffModel(words, orders)
