"""Named weights as one vector, and the vectors that tuning may try."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.errors import UsageError
from moses_ext.model.nbest import Layout
from moses_ext.model.protocol import Weights

#: A weight with this share of the sum of all has drowned the other features.
_COLLAPSE_SHARE = 0.99
_DECIMALS = 6
_ZERO = (0.0,)


@dataclass(frozen=True, eq=False)
class WeightSpace:
    """The weights that may be tried. A vector has the dense ones, and then the ``sparse`` ones."""

    layout: Layout
    #: The weights that tuning began with.
    initial: Floats
    #: Which weights may change.
    free: Mask
    #: [dense weights, 2]: the bounds of random starting points.
    ranges: Floats
    sparse: tuple[str, ...] = ()

    @classmethod
    def around(cls, weights: Weights) -> WeightSpace:
        """The space in which all weights are free, and random ones lie from 0 to 1, as in Moses."""
        layout = tuple((name, len(values)) for name, values in weights.items())
        initial = np.array([value for values in weights.values() for value in values], float)
        size = len(initial)
        return cls(layout, initial, np.ones(size, bool), np.tile([0.0, 1.0], (size, 1)))

    @property
    def width(self) -> int:
        """The number of dense weights."""
        return len(self.ranges)

    @property
    def labels(self) -> list[str]:
        """Each dense weight's name, as Moses' tuning programs write it: ``LM0_0``."""
        return [f"{name}_{place}" for name, count in self.layout for place in range(count)]

    def columns(self, name: str) -> list[int]:
        """The places of a feature's weights, or of the one weight with this label."""
        owners = [feature for feature, count in self.layout for _ in range(count)]
        for names in (owners, self.labels):
            if name in names:
                return [column for column, found in enumerate(names) if found == name]
        raise UsageError(
            f"the model has no tuneable feature {name!r}. Its weights are {', '.join(self.labels)}."
        )

    def with_active(self, names: Iterable[str]) -> WeightSpace:
        """The space in which only these features or weights may change."""
        columns = [column for name in names for column in self.columns(name)]
        return replace(self, free=np.isin(np.arange(len(self.free)), columns))

    def with_ranges(self, ranges: Mapping[str, Sequence[tuple[float, float]]]) -> WeightSpace:
        """Set the ranges of each named feature's weights, from its first one on."""
        bounds = self.ranges.copy()
        for name, pairs in ranges.items():
            columns = self.columns(name)
            if len(pairs) > len(columns):
                raise UsageError(
                    f"{name} has {len(pairs)} ranges, but only {len(columns)} weights. "
                    "Give it at most one range for each."
                )
            bounds[columns[: len(pairs)]] = pairs
        return replace(self, ranges=bounds)

    def with_sparse(self, names: Iterable[str], weights: Weights) -> WeightSpace:
        """Add these sparse weights, and then the rest of ``weights``.

        They may change only if all of the dense ones may.
        """
        sparse = tuple(dict.fromkeys([*names, *weights]))
        initial = np.append(self.initial, [weights.get(name, _ZERO)[0] for name in sparse])
        free = np.append(self.free, np.full(len(sparse), self.free.all()))
        return replace(self, initial=initial, free=free, sparse=sparse)

    def without(self, column: int) -> WeightSpace:
        """The space in which one more weight is held, at 0."""
        others = np.arange(len(self.free)) != column
        return replace(self, initial=self.initial * others, free=self.free & others)

    def named(self, vector: Floats) -> dict[str, tuple[float, ...]]:
        """A vector's dense weights, by their features' names."""
        values = iter(vector.tolist())
        return {name: tuple(islice(values, count)) for name, count in self.layout}

    def named_sparse(self, vector: Floats) -> dict[str, tuple[float, ...]]:
        """A vector's sparse weights that are not 0, by name."""
        pairs = zip(self.sparse, vector[self.width :].tolist(), strict=True)
        return {name: (weight,) for name, weight in sorted(pairs) if weight}

    def vector(self, weights: Weights) -> Floats:
        dense = [value for name, _ in self.layout for value in weights[name]]
        return np.array([*dense, *(weights.get(name, _ZERO)[0] for name in self.sparse)], float)

    def size(self, vector: Floats) -> float:
        """The sum of the dense weights' absolute values, by which Moses scales too."""
        return float(np.abs(vector[: self.width]).sum())

    def confine(self, vector: Floats) -> Floats:
        """The vector with each held weight set back to its initial value."""
        return np.where(self.free, vector, self.initial)

    def scale(self, vector: Floats) -> Floats:
        """Scale to Σ|w| = 1, which changes no ranking, unless that would move a held weight."""
        total = self.size(vector)
        return vector if not total or self.initial[~self.free].any() else vector / total

    def finish(self, vector: Floats) -> Floats:
        """Scale and round, so that a decoder gets exactly the weights that a file shows."""
        return self.confine(self.scale(vector).round(_DECIMALS) + 0.0)

    def random_point(self, random: np.random.Generator) -> Floats:
        dense = random.uniform(self.ranges[:, 0], self.ranges[:, 1])
        sparse = self.initial[self.width :] * np.abs(dense).sum()  # In the same proportion as now.
        return self.confine(np.append(dense, sparse))

    def collapsed(self, vector: Floats) -> bool:
        """Whether all weights are 0, or one of several free ones has taken everything."""
        sizes = np.abs(vector)
        drowned = self.free.sum() > 1 and sizes[self.free].max() > _COLLAPSE_SHARE * sizes.sum()
        return bool(drowned or not sizes.any())
