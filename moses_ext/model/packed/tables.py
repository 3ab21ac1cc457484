"""A packed table, which gives the lines that some sentences can use without decoding the rest.

A table is stored in segments, each with its own code. A line holds its reordering scores too. Lines
are sorted by their anchor, a hash of their source's first words, and coded in small blocks.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels import tables
from moses_ext.arrays import Ints, Keys, Mask
from moses_ext.model.packed.container import Arrays
from moses_ext.model.tables.phrases import Phrases

#: Of each of an anchor's words.
_ANCHOR_BITS = (20, 16, 12)
_BLOCKS_AT_ONCE = 512
BATCH_LINES = _BLOCKS_AT_ONCE * tables.BLOCK_LINES


class Slot(IntEnum):
    """A line's fields. Each reordering model has one, from the last of these."""

    SOURCE = 0
    TARGET = 1
    SCORES = 2
    LINKS = 3
    SPARSE = 4
    REORDERING = 5


def _anchors(ids: Keys, starts: Ints, ends: Ints) -> Keys:
    """Of the words from each start, as far as its end or a gap."""
    keys, going = np.zeros(len(starts), np.uint64), np.ones(len(starts), np.bool_)
    padded = np.append(ids, np.zeros(len(_ANCHOR_BITS), np.uint64))
    for offset, bits in enumerate(_ANCHOR_BITS):
        words = padded[starts + offset]
        going &= (starts + offset < ends) & (words > tables.MAX_GAPS)
        keys = keys << np.uint64(bits) | (words >> np.uint64(64 - bits)) * going
    return keys


def source_anchors(sources: Phrases) -> Keys:
    words = np.append(np.flatnonzero(sources.ids > tables.MAX_GAPS), len(sources.ids))
    firsts = words[np.searchsorted(words, sources.offsets[:-1])]
    return _anchors(sources.ids, firsts, sources.offsets[1:])


def text_anchors(sentences: Phrases) -> Keys:
    """Those of all lines that can apply to the sentences."""
    starts, lengths = np.arange(len(sentences.ids)), range(len(_ANCHOR_BITS) + 1)
    return np.sort(np.concatenate([_anchors(sentences.ids, starts, starts + n) for n in lengths]))


def arcs_of(arrays: Arrays) -> NDArray[np.uint32]:
    """The automaton as the kernels take it."""
    names = "fanouts", "counts", "token_steps", "next_states"
    return tables.make_arcs(*(arrays[name] for name in names))


class Segment:
    def __init__(self, arrays: Arrays) -> None:
        self._length, fields, self._width = arrays["shape"].tolist()
        self._anchors = np.cumsum(arrays["anchor_steps"])
        bounds = np.append(0, np.cumsum(arrays["block_sizes"], dtype=np.int64))
        spellings = arrays["spellings"].tobytes()
        self._kernel = tables.CodedLines(
            arrays["data"], bounds, fields, arcs_of(arrays), arrays["fanouts"], spellings
        )

    def __len__(self) -> int:
        return int(self._length)

    @property
    def layout(self) -> list[int]:
        """The stored fields that follow the source in a line of the table. It has no counts."""
        return [*range(Slot.SPARSE), -1, Slot.SPARSE][1 : self._width]

    def has_links(self) -> bool:
        """Its first lines speak for it."""
        texts = (self.read(blocks, [[Slot.LINKS]])[0] for blocks in islice(self.blocks(), 1))
        return any(re.search(rb"\|\|\| [0-9]", text) for text in texts)

    def blocks(self, anchors: Keys | None = None) -> Iterator[Ints]:
        """In batches, those that may hold these sorted anchors; or all."""
        blocks = np.arange(len(self._anchors))
        if anchors is not None:
            ends = np.append(self._anchors[1:], np.uint64(2**63))
            blocks = blocks[
                anchors.searchsorted(self._anchors) < anchors.searchsorted(ends, "right")
            ]
        return (blocks[i : i + _BLOCKS_AT_ONCE] for i in range(0, len(blocks), _BLOCKS_AT_ONCE))

    def read(
        self,
        blocks: Ints,
        layouts: Sequence[Sequence[int]],
        sift: Callable[[bytes], Mask] | None = None,
    ) -> list[bytes]:
        """A text for each layout. ``sift`` chooses the lines, given only their source sides."""
        lines = int(
            np.clip(self._length - blocks * tables.BLOCK_LINES, 0, tables.BLOCK_LINES).sum()
        )
        return self._kernel.read(blocks, lines, layouts, sift or (lambda _: np.ones(lines, bool)))
