"""A back-off model as arrays, which can be cut down and written as an ARPA file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels import extraction
from moses_ext.arrays import Mask, SmallInts
from moses_ext.io.outputs import atomic_file

MARKS = UNKNOWN, BEGIN, END = b"<unk>", b"<s>", b"</s>"
_LINES_PER_WRITE = 50_000


class Order(NamedTuple):
    """The n-grams of one length. Logarithms are to base 10."""

    #: Each one's place among the shorter n-grams, without its last word and without its first.
    context: SmallInts
    suffix: SmallInts
    score: NDArray[Any]
    backoff: NDArray[Any]


@dataclass(frozen=True, eq=False)
class BackoffModel:
    """Each n-gram's context and suffix are in it too. The 1-grams are ``words``, in that order."""

    words: list[bytes]
    orders: list[Order]

    def __len__(self) -> int:
        return sum(len(order.score) for order in self.orders)

    def split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """Each order's part of an array that has a value for each n-gram."""
        return np.split(values, np.cumsum([len(order.score) for order in self.orders[:-1]]))

    def last_words(self) -> Iterator[SmallInts]:
        yield (words := np.arange(len(self.words), dtype=np.int32))
        for order in self.orders[1:]:
            yield (words := words[order.suffix])

    def subset(self, kept: Mask) -> BackoffModel:
        """The model with only the ``kept`` n-grams, which must include contexts and suffixes."""
        masks, orders, places = self.split(kept), [], np.zeros(1, np.int32)
        for order, mask in zip(self.orders, masks, strict=True):
            context, suffix, *numbers = (column[mask] for column in order)
            orders.append(Order(places[context], places[suffix], *numbers))
            places = np.cumsum(mask, dtype=np.int32) - 1
        return BackoffModel([self.words[i] for i in np.flatnonzero(masks[0])], orders)

    def arpa(self) -> Iterator[bytes]:
        spellings, offsets = b"".join(self.words), np.cumsum([0, *map(len, self.words)])
        last_words = list(self.last_words())
        yield b"\\data\\\n"
        yield from (b"ngram %d=%d\n" % (n, len(own)) for n, own in enumerate(last_words, 1))
        for length, order in enumerate(self.orders, 1):
            yield b"\n\\%d-grams:\n" % length
            numbers = [order.score, order.backoff][: 1 + (length < len(self.orders))]
            for start in range(0, len(order.score), _LINES_PER_WRITE):
                part = slice(start, min(start + _LINES_PER_WRITE, len(order.score)))
                ids, rows = np.zeros((part.stop - start, length), np.int32), np.r_[part]
                for n in reversed(range(length)):
                    ids[:, n], rows = last_words[n][rows], self.orders[n].context[rows]
                logs = np.array([column[part] for column in numbers], np.float64)
                yield extraction.arpa_lines(ids, spellings, offsets, logs)
        yield b"\n\\end\\\n"

    def save(self, path: Path) -> int:
        """Write an ARPA file, and return its uncompressed size."""
        with atomic_file(path) as file:
            return sum(map(file.write, self.arpa()))
