"""A packed file as a model: its ini, with the file itself for each feature's path."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels import decoder
from moses_ext.arrays import Ints, Mask
from moses_ext.io.inputs import StrPath
from moses_ext.model.moses.feature import NGRAM_MODELS, Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.switches import FILE_SECTIONS
from moses_ext.model.packed.container import Arrays, Container, only_translates
from moses_ext.model.packed.tables import BATCH_LINES, Segment, Slot, text_anchors
from moses_ext.model.protocol import as_weights
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Result, Workers

#: The part that holds the recipe for raw text. No feature has this name.
RECIPE = ""
_OUTPUTS = "alignment-output-file", "n-best-list", "output-unknowns", "translation-details"
#: They speak of one machine, or of one run.
_LOCAL_SECTIONS = {*FILE_SECTIONS, "threads", *_OUTPUTS}


def settings_of(ini: MosesIni) -> dict[str, object]:
    """What the file records of an ini. It tells nothing of where the parts came from."""
    return {
        "sections": {k: values for k, values in ini.sections.items() if k not in _LOCAL_SECTIONS},
        "features": [
            [f.kind, f.name, {**f.arguments, "path": ""} if f.path else dict(f.arguments)]
            for f in ini.features
        ],
        "weights": {**ini.weights, **ini.sparse_weights()},
    }


def _trie(arrays: Arrays) -> decoder.PackedModel:
    def column(name: str) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        return arrays[f"{name}_widths"], arrays[name]

    if not all(np.isfinite(arrays[f"{name}_levels"]).all() for name in ("scores", "backoffs")):
        raise ValueError("a score is no number")
    return decoder.PackedModel(
        len(arrays["counts"]),
        Phrases.of_text(arrays["words"].tobytes()).ids,
        arrays["is_context"].view(np.uint32),
        *(column("fanouts"), column("backoffs"), arrays["backoffs_levels"]),
        *(column("keys"), column("scores"), arrays["scores_levels"]),
    )


@dataclass(frozen=True)
class PackedIni(MosesIni):
    """Only the embedded decoder can run it."""

    container: Container = field(repr=False, compare=False, kw_only=True)
    #: Of each table, by feature name.
    segments: dict[str, list[Segment]] = field(repr=False, compare=False, kw_only=True)
    #: The n-gram models.
    tries: dict[str, decoder.LanguageModel] = field(repr=False, compare=False, kw_only=True)

    @classmethod
    def read(cls, path: StrPath) -> PackedIni:
        container = Container(path)
        with container.reading():
            settings, features = container.settings, []
            for kind, name, written in settings["features"]:
                arguments = {key: str(value) for key, value in written.items()}
                arguments |= {"path": str(Path(path).absolute())} if "path" in written else {}
                features.append(Feature(str(kind), str(name), arguments))
            if len({feature.name for feature in features}) < len(features):
                raise ValueError("two features have one name")
            return cls(
                Path(path),
                {
                    k: tuple(map(str, v))
                    for k, v in settings["sections"].items()
                    if k not in _LOCAL_SECTIONS
                },
                tuple(features),
                as_weights(settings["weights"]),
                recipe=next((part["bytes"].tobytes() for part in container.parts(RECIPE)), None),
                container=container,
                segments={
                    f.name: list(map(Segment, container.parts(f.name)))
                    for f in features
                    if f.is_dictionary
                },
                tries={
                    f.name: _trie(*container.parts(f.name))
                    for f in features
                    if f.kind in NGRAM_MODELS
                },
            )

    @property
    def has_links(self) -> bool:
        """For a phrase-based model. A rule has those of its gaps in any case."""
        with self.container.reading():
            return any(segment.has_links() for own in self.segments.values() for segment in own)

    def with_switches(self, switches: Mapping[str, Sequence[str]]) -> MosesIni:
        changed = super().with_switches(switches)
        stored = [
            [(f.kind, f.name, f.path) for f in ini.features if f.path] for ini in (self, changed)
        ]
        if stored[0] != stored[1]:
            raise only_translates(self.path, "a flag cannot change the files of a packed model")
        return changed

    def save(self, path: StrPath, comment: str = "", folder: Path | None = None) -> None:
        raise only_translates(self.path)

    def translation_tables(self) -> list[Table]:
        raise only_translates(self.path)

    def map_blocks(
        self,
        task: Callable[[list[Block]], Result],
        feature: Feature,
        workers: Workers,
        sentences: Phrases | None = None,
        sift: Callable[[bytes], Mask] | None = None,
    ) -> Iterator[Result]:
        """A task gets a block of the table, and the same lines of each reordering table.

        Given ``sentences``, lines that cannot apply are left out; ``sift`` is as for ``Segment``.
        """
        tables = [self.table(feature), *self.reordering_tables()]
        others = [
            [number] if table.source_only else [Slot.TARGET, number]
            for number, table in enumerate(tables[1:], Slot.REORDERING)
        ]

        def run(numbered: tuple[int, tuple[Segment, Ints]]) -> Result:
            number, (segment, blocks) = numbered
            with self.container.reading():
                texts = segment.read(
                    blocks, [segment.layout, *others], None if sentences is None else sift
                )
            # Rows break ties, so their order must be the same whichever lines are read.
            start = self.features.index(feature) << 32 | number * BATCH_LINES
            return task(
                [Block(table, text, 1, start) for table, text in zip(tables, texts, strict=True)]
            )

        anchors = None if sentences is None else text_anchors(sentences)
        batches = (
            (own, blocks) for own in self.segments[feature.name] for blocks in own.blocks(anchors)
        )
        return workers.map(run, enumerate(batches))
