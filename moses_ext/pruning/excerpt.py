"""A copy of some rows, which is far quicker to read again than the whole tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Ints, Mask
from moses_ext.model.protocol import Model
from moses_ext.model.subsets import Written, all_tables, working_copy
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.passes import table_stage
from moses_ext.model.tables.rows import Rows
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.rescoring import rescore


@dataclass(frozen=True, eq=False)
class Excerpt:
    #: It reads the copies.
    model: Model
    #: Of each of its rows, in the whole.
    numbers: Ints
    #: Each table's part of those, by feature name.
    places: Mapping[str, slice]

    @classmethod
    def of(cls, evidence: Evidence, written: Mapping[str, Written]) -> Excerpt:
        paths = {name: table.path for name, table in written.items()}
        numbers, counts = memory.Column(np.int64), {}
        for table, place in evidence.columns.rows.items():
            own = memory.rows_where(np.asarray, written[table.name].kept)
            for part in memory.parts(len(own)):
                numbers.extend(place.start + own[part])
            counts[table.name] = len(own)
        bounds = pairwise(accumulate(counts.values(), initial=0))
        places = {name: slice(*own) for name, own in zip(counts, bounds, strict=True)}
        return cls(evidence.need_model("a copy").with_tables(paths), numbers.finish(), places)

    @classmethod
    def copy(
        cls,
        evidence: Evidence,
        choose: Callable[[Block], Mask],
        folder: Path,
        stage: str,
        *,
        rescored: bool = False,
    ) -> Excerpt:
        model = evidence.need_model("a copy")
        with table_stage(stage, all_tables(model)) as advance:
            _, written = working_copy(model, choose, folder, evidence.workers, advance)
        return cls.of(evidence, rescore(evidence, written) if rescored else written)

    def only(self, kept: Mask) -> Rows:
        """Choose those of the copy's rows that ``kept``, a mask over the whole tables, keeps."""
        return Rows(self.places, memory.computed(kept.take, self.numbers))

    def without(self, rows: Ints) -> Rows:
        """Choose all of the copy's rows but these, which are numbered as in the whole tables."""
        return Rows(self.places, memory.computed(lambda own: ~np.isin(own, rows), self.numbers))
