"""Working copies of a model with some of its rows, for a decoder to read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from moses_ext.arrays import Mask
from moses_ext.formats.model import Model
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.filtering import usable_subset
from moses_ext.pruning.subsets import Subset, by_mask, plain_paths, write_subset


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Knows which rows it has, so that it can be cut again without reading the whole tables."""

    model: Model
    #: For each row of the whole tables, whether it is here.
    present: Mask
    #: Each table's part of ``present``, by feature name.
    places: Mapping[str, slice]
    workers: Workers

    @classmethod
    def whole(cls, evidence: Evidence) -> Excerpt:
        survey = evidence.survey
        places = {table.name: rows for table, rows in survey.rows.items()}
        model = evidence.need_model("decoding")
        return cls(model, np.ones(len(survey), np.bool_), places, evidence.workers)

    def only(
        self, kept: Mask, folder: Path, advance: Advance = ignore, *, tagged: bool = False
    ) -> Excerpt:
        """The rows that ``kept`` has too. Tags are right only when cut from the whole tables."""
        if not tagged and not np.any(self.present & ~kept):
            return self
        choosers = {
            name: by_mask(kept[rows][self.present[rows]]) for name, rows in self.places.items()
        }
        paths = plain_paths(self.model, folder)
        return self._cut_to(
            write_subset(self.model, choosers, paths, self.workers, advance, tagged=tagged)
        )

    def usable_by(self, sentences: Sequence[bytes], folder: Path) -> Excerpt:
        return self._cut_to(usable_subset(self.model, sentences, folder, self.workers))

    def with_model(self, model: Model) -> Excerpt:
        """``model`` must have the same tables."""
        return replace(self, model=model)

    def _cut_to(self, subset: Subset) -> Excerpt:
        present = self.present.copy()
        for name, rows in self.places.items():
            present[rows][self.present[rows]] = subset.tables[name].kept
        return replace(self, model=subset.model, present=present)
