"""Translating a dev set from packed files, to learn what each part's bytes buy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moses_ext.decoding.protocol import LoadedModel, Search
from moses_ext.metrics.bleu import corpus_bleu
from moses_ext.model.packed.container import Parts, size_of
from moses_ext.model.packed.ini import PackedIni
from moses_ext.packing.cuts import Cuts
from moses_ext.packing.pack import write_packed
from moses_ext.progress import Advance, stage
from moses_ext.pruning.evaluation import Evaluator
from moses_ext.pruning.report import Report

#: The tables' share of the bytes when nothing shows a better one, and its bounds.
USUAL_SHARE, _SHARES = 0.5, (0.25, 0.75)
#: Of the size asked for. Each part is tried at these, beside the other at the last.
_PROBES = (1 / 8, 1 / 4, 1 / 2, 3 / 4)
_CURVE = (1 / 4, 1 / 2, 1, 3 / 2)
#: How much of its size a trial may leave unused.
_TOLERANCE = 0.15


def _cost(points: list[Report], part: str) -> float:
    """The c for which BLEU falls by c / size. Small sizes settle it, where noise counts least."""
    sizes, scores = (np.array([point[key] for point in points]) for key in (part, "bleu"))
    return max(0, -float(np.polyfit(1 / sizes, scores, 1)[0])) if np.ptp(sizes) else 0


def table_share(points: list[Report]) -> float:
    """From ``Trials.probes``: the share at which a byte buys as much in either part."""
    tables = _cost(points[: len(_PROBES)], "tables") ** 0.5
    both = tables + _cost(points[len(_PROBES) - 1 :], "language_models") ** 0.5
    return float(np.clip(tables / both, *_SHARES)) if both else USUAL_SHARE


@dataclass(frozen=True)
class Trials:
    evaluator: Evaluator
    cuts: Cuts
    #: Where each file lies in turn.
    path: Path

    def loaded(self, parts: Parts) -> AbstractContextManager[LoadedModel]:
        write_packed(self.cuts.ini, parts, self.path)
        return self.evaluator.loaded(PackedIni.read(self.path))

    def _point(self, parts: Parts, advance: Advance) -> Report:
        with self.loaded(parts) as model:
            statistics = self.evaluator.statistics(model, {}, Search.QUICK)
        advance(1)
        ini = self.cuts.ini
        return {
            "bytes": self.cuts.file_size(parts),
            "tables": size_of({f.name: parts[f.name] for f in ini.dictionaries()}),
            "language_models": size_of({name: parts[name] for name in ini.language_models()}),
            "bleu": corpus_bleu(statistics).score,
        }

    def _probed(self, size: int) -> Iterator[Parts]:
        for share in _PROBES:
            tables = self.cuts.tables(share * size, _TOLERANCE)
            yield tables | self.cuts.language_models(_PROBES[-1] * size, tables, _TOLERANCE)
        for share in _PROBES[-2::-1]:
            yield tables | self.cuts.language_models(share * size, tables, _TOLERANCE)

    def probes(self, size: int) -> list[Report]:
        """The tables grow, and then the language models shrink."""
        with stage("Weighing the parts", 2 * len(_PROBES) - 1) as advance:
            return [self._point(parts, advance) for parts in self._probed(size)]

    def curve(self, size: int, share: float, chosen: Parts) -> list[Report]:
        points = {}
        with stage("BLEU by size", len(_CURVE)) as advance:
            for scale in _CURVE:
                parts = chosen if scale == 1 else self.cuts.model(scale * size, share, _TOLERANCE)
                points[self.cuts.file_size(parts)] = self._point(parts, advance)
        return [points[found] for found in sorted(points)]
