"""Many phrases or sentences as two flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moses_ext._kernels import tables
from moses_ext.arrays import Ints, Keys, Mask


@dataclass(frozen=True, eq=False)
class Phrases:
    """Many phrases, of which phrase ``i`` is ``ids[offsets[i]:offsets[i + 1]]``.

    A word's id is a 64-bit hash of its bytes, so ids agree everywhere without a vocabulary. The
    ids from 1 to ``tables.MAX_GAPS`` are a rule's gaps, numbered in source order on both sides.
    """

    ids: Keys
    offsets: Ints

    @classmethod
    def of(cls, sentences: Sequence[bytes]) -> Phrases:
        return cls.of_text(b"\n".join([*sentences, b""]))

    @classmethod
    def of_text(cls, text: bytes) -> Phrases:
        """Make a phrase of each line. The last one must end with a newline too."""
        return cls(*tables.parse_sentences(text))

    @classmethod
    def join(cls, parts: Sequence[Phrases]) -> Phrases:
        ids = np.concatenate([np.zeros(0, np.uint64), *(part.ids for part in parts)])
        lengths = np.concatenate([np.zeros(1, np.int64), *(part.lengths for part in parts)])
        return cls(ids, np.cumsum(lengths))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Ints:
        """How many symbols each phrase has, gaps included."""
        return np.diff(self.offsets)

    @property
    def gaps(self) -> Ints:
        """How many gaps each phrase has."""
        before = np.concatenate([[0], np.cumsum(self.ids <= tables.MAX_GAPS, dtype=np.int64)])
        return np.diff(before[self.offsets])

    def keys(self) -> Keys:
        """One hash for each phrase."""
        return tables.phrase_keys(self.ids, self.offsets)

    def select(self, mask: Mask) -> Phrases:
        if mask.all():
            return self
        lengths = self.lengths
        offsets = np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths[mask])])
        return Phrases(self.ids[np.repeat(mask, lengths)], offsets)


def pair_keys(source: Phrases, target: Phrases) -> Keys:
    """One hash for each pair."""
    return tables.pair_keys(source.keys(), target.keys())
