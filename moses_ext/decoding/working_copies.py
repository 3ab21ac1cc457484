"""Masks and traces for a decoder that only reads files, as Moses and cdec do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from moses_ext.arrays import Ints, Mask
from moses_ext.decoding.protocol import Decoder, Search, Trace
from moses_ext.memory import release_freed_memory
from moses_ext.model.filtering import UsableRows, filter_model
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Model
from moses_ext.model.subsets import Written, working_copy
from moses_ext.model.tables.rows import Rows
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore


def _traceable(ini: MosesIni) -> MosesIni:
    """The model changed so that its n-best lists show which rows were used.

    Lists hide the sparse features of an untuneable table, and training text is never a lattice.
    """
    shown = {"tuneable": "true"}
    features = (f.with_arguments(shown) if f.is_dictionary else f for f in ini.features)
    ini = replace(ini, features=tuple(features))
    return ini if ini.text.sentences else ini.with_sections({"inputtype": ["0"]})


@dataclass(frozen=True, eq=False)
class WorkingCopy:
    """A ``LoadedModel`` whose tables lie in ``folder``, and are cut again for each mask."""

    decoder: Decoder
    model: Model
    #: Those of the whole tables that are here.
    rows: Rows
    #: How many sentences they are for.
    sentence_count: int
    folder: Path
    workers: Workers

    def usable_by(self, sentences: Sequence[bytes], tagged: bool, advance: Advance) -> WorkingCopy:
        """Copy the rows that ``sentences`` can use.

        For tracing, they are ``tagged`` with numbers.
        """
        model = self.model
        if tagged and isinstance(model, MosesIni):
            model = _traceable(model)
        usable = UsableRows(model, sentences, self.rows)
        copy = working_copy(model, usable, self.folder, self.workers, advance, tagged=tagged)
        return self._with(*copy, np.ones_like(self.rows.mask))

    def only(self, kept: Mask) -> WorkingCopy:
        present = self.rows.mask
        if kept[present].all():
            return self
        before = np.append(0, np.cumsum(present))
        places = {
            name: slice(before[p.start], before[p.stop]) for name, p in self.rows.places.items()
        }
        rows, folder = Rows(places, kept[present]), self.folder / "only"
        copy = self._with(*working_copy(self.model, rows, folder, self.workers), present)
        return replace(copy, folder=folder)

    def _with(self, model: Model, written: dict[str, Written], read: Mask) -> WorkingCopy:
        present = np.zeros_like(read)
        for name, place in self.rows.places.items():
            present[place][read[place]] = written[name].kept
        return replace(self, model=model, rows=Rows(self.rows.places, present))

    def translate(self, sentences: Sequence[bytes], **options: Any) -> NBestList:
        model = self.model
        if len(sentences) < self.sentence_count:
            model = filter_model(model, sentences, self.folder / "batch", self.workers)
        release_freed_memory()
        return self.decoder.translate(model, sentences, **options)

    def trace(
        self, sentences: Sequence[bytes], search: Search, nbest: int = 1, advance: Advance = ignore
    ) -> Trace:
        lists = self.translate(sentences, nbest=nbest, search=search, advance=advance)
        hypotheses, rows = self._tagged_uses(lists)
        best = list(map(self.model.text.output, lists.best(len(sentences))))
        return Trace(best, lists.sentences[hypotheses], lists.ranks[hypotheses], rows)

    def _tagged_uses(self, lists: NBestList) -> tuple[Ints, Ints]:
        """The hypothesis and the row of each use, from the tags of ``Block.select_tagged``."""
        places = {name.encode(): place for name, place in self.rows.places.items()}
        hypotheses, rows = list[int](), list[int]()
        for hypothesis, features in enumerate(lists.sparse):
            for label, times in features.items():
                name, _, number = label.rpartition(b"_r")
                place = places.get(name)
                if place and number.isdigit() and place.start + int(number) < place.stop:
                    hypotheses += [hypothesis] * round(times)
                    rows += [place.start + int(number)] * round(times)
        return np.array(hypotheses, np.int64), np.array(rows, np.int64)
