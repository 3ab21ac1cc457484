"""The best tables, and the best language models, that pack into so many bytes."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Keys
from moses_ext.lazy import lazy
from moses_ext.model.moses.ini import MosesIni, require_moses_ini
from moses_ext.model.packed.container import Parts, size_of
from moses_ext.model.packed.model import file_size_of
from moses_ext.model.plan.features import target_factors
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.phrases import Phrases
from moses_ext.packing.language_models import pack_language_models
from moses_ext.packing.pack import list_parts
from moses_ext.packing.tables import TablePacker
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.pruning.ngrams.language_models import LanguageModels
from moses_ext.pruning.selection.budget import largest_within
from moses_ext.pruning.selection.ranking import Ranking

#: In ln p. Under a budget, the bytes that finer steps take buy more as lines.
STEP = 0.25
#: Packed bytes: fewer than any real model's, and usual ones.
LEAST_LINE_BYTES, LEAST_NGRAM_BYTES = 4, 1
_USUAL_LINE_BYTES, _USUAL_NGRAM_BYTES = 7.0, 2.2


class Least(NamedTuple):
    """The bytes of the smallest model."""

    tables: int
    language_models: int
    file: int


class Cuts:
    """For files of about ``largest`` bytes at most. ``folder`` gets the lines that could fit."""

    def __init__(
        self,
        evidence: Evidence,
        ranking: Ranking,
        ngrams: LanguageModels,
        largest: int,
        folder: Path,
        *,
        rescored: bool = False,
        watch: Callable[[Block], None] | None = None,
    ) -> None:
        #: Its weights may be changed.
        self.ini: MosesIni = require_moses_ini(evidence.model)
        self._ranking, self._lists = ranking, list_parts(self.ini)
        self._ngrams = ngrams
        lines = max(ranking.least_lines, largest // LEAST_LINE_BYTES)
        rows = replace(evidence.rows(ranking.within(lines, lines=True)), watch=watch)
        stage = "Setting the best lines aside"
        self._best = Excerpt.copy(evidence, rows, folder, stage, rescored=rescored)
        copy = require_moses_ini(self._best.model)
        self._packer = TablePacker(copy, evidence.workers.local(), STEP)
        self._best_lines = cache(self._pack_lines)
        #: As last found. With a good guess, a search for a size mostly ends at its first attempt.
        self._line_bytes, self._ngram_bytes = _USUAL_LINE_BYTES, _USUAL_NGRAM_BYTES

    def drop(self, names: Collection[str]) -> None:
        """Leave these reordering or n-gram models out from now on."""
        self.ini, self._ngrams = self.ini.without(names), self._ngrams.without(names)
        self._packer = replace(self._packer, ini=self._packer.ini.without(names))
        self._best_lines = cache(self._pack_lines)
        del self.least

    def _pack_lines(self, count: int) -> Parts:
        return self._packer(self._best.only(self._ranking.within(count, lines=True)))

    def tables(self, spare: float, tolerance: float) -> Parts:
        """With about ``spare`` bytes more than the smallest."""
        least = self._ranking.least_lines

        def packed(more: int) -> tuple[Parts, int]:
            parts = self._best_lines(least + more)
            size = size_of(parts) - size_of(self._best_lines(least))
            self._line_bytes = size / more if size > 0 < more else self._line_bytes
            return parts, size

        bounds = 0, len(self._best.numbers) - least
        return largest_within(max(0, int(spare)), packed, *bounds, self._line_bytes, tolerance)[0]

    def language_models(self, size: float, tables: Parts, tolerance: float) -> Parts:
        """For these ``tables``. ``size`` is what they may add to the file."""
        ngrams, before = self._ngrams.of_words(self._words(tables)), self.file_size(tables)

        def packed(count: int) -> tuple[Parts, int]:
            parts = pack_language_models(ngrams.best(count).fitted(), STEP)
            found = self.file_size(tables | parts) - before
            self._ngram_bytes = found / count if count > ngrams.least else self._ngram_bytes
            return parts, found

        bounds = ngrams.least, len(ngrams)
        return largest_within(int(size), packed, *bounds, self._ngram_bytes, tolerance)[0]

    def _words(self, tables: Parts) -> Keys | None:
        """Those that the tables can write. Markup can bring in any word."""
        words: list[bytes] = []
        for source in (part.reader() for own in tables.values() for part in own):
            source.number(), source.vocabulary()
            words += source.vocabulary()
        if target_factors(self.ini)[1:]:
            words = [self.ini.text.project(word, (0,)) for word in words]
        return None if self.ini.text.xml else np.unique(Phrases.of(words).ids)

    def file_size(self, parts: Parts) -> int:
        return file_size_of(self.ini, parts | self._lists)

    @lazy
    def least(self) -> Least:
        tables = self.tables(0, 0)
        size = self.file_size(tables | self.language_models(0, tables, 0))
        return Least(size_of(tables), size - self.file_size(tables), size)

    def model(self, size: float, table_share: float, tolerance: float) -> Parts:
        """The share is of what the smallest file leaves. Only that file can exceed ``size``."""
        tables = self.tables(table_share * (size - self.least.file), max(tolerance, 0.05))
        models = self.language_models(size - self.file_size(tables), tables, tolerance)
        # If the language models are whole, or as small as can be, the tables make up for it.
        if not 0 <= (left := size - self.file_size(tables | models)) <= 2 * tolerance * size:
            spare = size_of(tables) - self.least.tables + left - tolerance * size
            tables = self.tables(spare, tolerance)
            models = self.language_models(size - self.file_size(tables), tables, tolerance)
        return tables | models | self._lists
