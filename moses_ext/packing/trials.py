"""Translating a dev set from packed files, to learn what each part's bytes buy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from moses_ext.decoding.language_model import ngram_files
from moses_ext.decoding.protocol import LoadedModel, Search
from moses_ext.metrics.bleu import corpus_bleu
from moses_ext.model.packed.container import Parts, size_of
from moses_ext.model.packed.model import PackedModel
from moses_ext.packing.cuts import Cuts
from moses_ext.progress import Advance, ignore, stage
from moses_ext.pruning.evaluation import Evaluator
from moses_ext.pruning.report import Report
from moses_ext.pruning.selection.curve import Curve

#: Spare bytes are those that the smallest file leaves. This is the tables' share of them when
#: nothing shows a better one, and its bounds.
USUAL_SHARE, _SHARES = 0.45, (0.25, 0.75)
#: Each part is tried with these shares, beside the other with the last.
_PROBES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_CURVE = (1 / 4, 1 / 2, 1, 3 / 2)
#: How much of its size a trial may leave unused.
_TOLERANCE = 0.1
#: In BLEU. A part's bytes buy about this much elsewhere.
_NEGLIGIBLE = 0.05
#: Tuning again wins this much BLEU back.
_NO_LOSS = 0.15
#: In the search for a size, each trial is so many times as large as the one before.
_GROWTH = 1.5


def best_share(tables: Sequence[float], language_models: Sequence[float]) -> float:
    """From each part's BLEU at the probes: the share at which a byte buys as much in either.

    BLEU is taken to fall by c / share. The small shares settle c, where noise counts least.
    """
    slopes = np.polyfit(np.reciprocal(_PROBES), np.transpose([tables, language_models]), 1)[0]
    roots = np.sqrt(np.maximum(-slopes.round(9), 0))
    return float(np.clip(roots[0] / roots.sum(), *_SHARES)) if roots.any() else USUAL_SHARE


@dataclass(frozen=True)
class Trials:
    evaluator: Evaluator
    cuts: Cuts

    def loaded(self, parts: Parts) -> AbstractContextManager[LoadedModel]:
        return self.evaluator.loaded(PackedModel.holding(self.cuts.ini, parts))

    def _point(self, parts: Parts, advance: Advance) -> Report:
        with self.loaded(parts) as model:
            statistics = self.evaluator.statistics(model, {}, Search.QUICK)
        advance(1)
        ini = self.cuts.ini
        return {
            "bytes": self.cuts.file_size(parts),
            "tables": size_of({f.name: parts[f.name] for f in ini.dictionaries()}),
            "language_models": size_of({name: parts[name] for name in ngram_files(ini)}),
            "bleu": corpus_bleu(statistics).score,
        }

    def _probed(self, size: int) -> Iterator[Parts]:
        """The tables grow, and then the language models shrink."""
        cuts, least = self.cuts, self.cuts.least
        *smaller, most = (share * (size - least.file) for share in _PROBES)
        for own, other in [*zip([*smaller, most], repeat(most)), *zip(repeat(most), smaller[::-1])]:
            tables = cuts.tables(own, _TOLERANCE)
            yield tables | cuts.language_models(least.language_models + other, tables, _TOLERANCE)

    def lossless_size(self, full: float, largest: int) -> int:
        """The smallest size up to ``largest`` with the ``full`` model's steadied BLEU."""
        sizes, scores = [self.cuts.least.file], list[float]()
        with stage("Finding the size that loses nothing"):
            while (size := int(_GROWTH * sizes[-1])) < largest:
                with self.loaded(self.cuts.model(size, USUAL_SHARE, _TOLERANCE)) as model:
                    scores.append(corpus_bleu(self.evaluator.steadied(model, ignore)).score)
                sizes.append(size)
                if sum(score >= full - _NO_LOSS for score in scores[-2:]) == 2:
                    break
        end = min(largest, int(_GROWTH * sizes[-1]))
        curve = Curve([*sizes[1:], end], np.array([*scores, full])[:, None])
        return curve.size_within(_NO_LOSS)

    def table_share(self, size: int) -> tuple[float, list[Report]]:
        """Also the trials that show it."""
        with stage("Weighing the parts", 2 * len(_PROBES) - 1) as advance:
            points = [self._point(parts, advance) for parts in self._probed(size)]
        scores = [point["bleu"] for point in points]
        return best_share(scores[: len(_PROBES)], scores[::-1][: len(_PROBES)]), points

    def idle_parts(self, parts: Parts) -> list[str]:
        """The reordering and n-gram models that the dev set can do without, all at once.

        The first language model is never among them.
        """
        ini, idle = self.cuts.ini, list[str]()
        names = [*ngram_files(ini), *(table.name for table in ini.reordering_tables())]
        needed = [*ini.other_weights().language_models][:1]
        names = [name for name in names if name not in needed and name in ini.weights]
        if not names:
            return []
        with stage("Trying without each part", len(names)) as advance, self.loaded(parts) as model:

            def bleu(*unweighted: str) -> float:
                zeros = {name: (0.0,) * len(ini.weights[name]) for name in unweighted}
                return corpus_bleu(self.evaluator.statistics(model, zeros, Search.QUICK)).score

            enough = bleu() - _NEGLIGIBLE
            for name in names:
                idle += [name] * (bleu(*idle, name) >= enough)
                advance(1)
        return idle

    def curve(self, size: int, share: float, chosen: Parts) -> list[Report]:
        points = {}
        with stage("BLEU by size", len(_CURVE)) as advance:
            for scale in _CURVE:
                parts = chosen if scale == 1 else self.cuts.model(scale * size, share, _TOLERANCE)
                points[self.cuts.file_size(parts)] = self._point(parts, advance)
        return [points[found] for found in sorted(points)]
