"""A back-off model as the trie that ``runtime/pack/ngrams.cc`` searches."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels import decoder
from moses_ext.arrays import Mask
from moses_ext.model.packed.container import Holds, Part


class Quantised(NamedTuple):
    levels: NDArray[Any]
    codes: NDArray[Any]

    def values(self) -> NDArray[np.float32]:
        return np.asarray(self.levels[self.codes], np.float32)


class Trie(NamedTuple):
    order: int
    words: list[bytes]
    #: Which n-grams are contexts.
    marks: Mask
    #: For each context, the empty one first.
    fanouts: NDArray[Any]
    backoffs: Quantised
    #: For each n-gram.
    keys: NDArray[Any]
    scores: Quantised

    def part(self) -> Part:
        out = decoder.PartWriter()

        def write(quantised: Quantised) -> None:
            out.column(quantised.codes.astype(np.uint32))
            out.number(len(quantised.levels))
            out.raw(quantised.levels.astype("<f4").tobytes())

        out.number(size := len(self.keys))
        out.number(self.order)
        out.vocabulary(self.words)
        out.raw(np.packbits(np.pad(self.marks, (0, -size % 32)), bitorder="little").tobytes())
        out.ranges(self.fanouts.astype(np.uint32))
        write(self.backoffs)
        out.column(self.keys.astype(np.uint32))
        write(self.scores)
        return Part(Holds.NGRAMS, out.written())

    @classmethod
    def of(cls, part: Part) -> Trie:
        source = part.reader()

        def read() -> Quantised:
            return Quantised(codes=source.column(), levels=source.levels())

        size, order, words = source.number(), source.number(), source.vocabulary()
        bits = np.frombuffer(source.raw((size + 31) // 32 * 4), np.uint8)
        marks = np.unpackbits(bits, count=size, bitorder="little").view(np.bool_)
        fanouts, _sums = source.column(), source.column()
        return cls(order, words, marks, fanouts, read(), source.column(), read())
