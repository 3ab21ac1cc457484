"""The sparse features of many hypotheses, as a matrix with named columns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Ints, SmallInts


@dataclass(frozen=True, eq=False)
class SparseFeatures:
    """A matrix of compressed rows, in plain arrays so that dense tuning need not load scipy."""

    names: tuple[str, ...]
    #: Row i has the entries from ``starts[i]``.
    starts: Ints
    columns: SmallInts
    values: NDArray[np.float32]

    @classmethod
    def of(cls, rows: Sequence[Mapping[bytes, float]]) -> SparseFeatures:
        places = {name: place for place, name in enumerate(dict.fromkeys(chain(*rows)))}
        starts = np.cumsum([0, *map(len, rows)])
        columns = np.fromiter(map(places.__getitem__, chain(*rows)), np.int32, starts[-1])
        values = np.fromiter(chain(*(row.values() for row in rows)), float, starts[-1])
        return cls(tuple(map(os.fsdecode, places)), starts, columns, values.astype(np.float32))

    @classmethod
    def stack(
        cls, parts: Sequence[SparseFeatures], sizes: Sequence[int], rows: Ints
    ) -> SparseFeatures:
        """These ``rows`` of the parts, set one under the other. Names keep their first order."""
        names = tuple(dict.fromkeys(chain(*(part.names for part in parts))))
        if not names:
            return NO_SPARSE
        places = {name: place for place, name in enumerate(names)}
        counts = [
            np.diff(part.starts) if part.names else np.zeros(size, np.int64)
            for part, size in zip(parts, sizes, strict=True)
        ]
        starts = np.concatenate([[0], *counts]).cumsum()
        renumbered = (np.array([places[n] for n in p.names], np.int32)[p.columns] for p in parts)
        columns, values = np.concatenate([*renumbered]), np.concatenate([p.values for p in parts])
        chosen = cls(names, starts, columns, values).matrix()[rows]
        indices = chosen.indices.astype(np.int32, copy=False)
        return cls(names, chosen.indptr.astype(np.int64), indices, chosen.data)

    def matrix(self) -> Any:
        from scipy.sparse import csr_array

        # With wider starts, scipy would make a wider copy of the columns.
        starts = self.starts.astype(np.int32) if len(self.values) < 2**31 else self.starts
        return csr_array((self.values, self.columns, starts), (len(starts) - 1, len(self.names)))


NO_SPARSE = SparseFeatures.of([])
