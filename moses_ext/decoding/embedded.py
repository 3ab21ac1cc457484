"""The embedded decoder as a ``Decoder``: in this process, or on a cluster's workers."""

from __future__ import annotations

import logging
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from moses_ext import __version__
from moses_ext._kernels import decoder
from moses_ext.arrays import Mask
from moses_ext.decoding.language_model import LanguageModel
from moses_ext.decoding.protocol import Search, Trace, by_model_score
from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.search import Batch, Output, Searcher, batches, best_lines
from moses_ext.io.inputs import file_size
from moses_ext.io.sentences import as_sentences
from moses_ext.lazy import lazy
from moses_ext.memory import allowance, release_freed_memory
from moses_ext.model.load import AnyModel, runnable
from moses_ext.model.moses.driver_switches import DriverSwitches
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.nbest import NBestList, parse_nbest
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.plan.features import read_features, require_support
from moses_ext.model.plan.settings import embedded_switches, read_settings
from moses_ext.model.protocol import Weights
from moses_ext.model.subsets import all_tables
from moses_ext.model.tables.passes import table_stage
from moses_ext.model.tables.rows import ALL_ROWS, Rows
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore

log = logging.getLogger(__name__)

#: The models that this process holds, by their keys.
_residents: dict[str, ResidentModel] = {}
_loading = threading.Lock()


@dataclass(frozen=True, eq=False)
class _ModelToHold:
    """A model that any process which needs it loads once, and holds until it is released."""

    ini: MosesIni | PackedModel
    sentences: Sequence[bytes]
    rows: Rows
    fixed: bool
    key: str = field(default_factory=secrets.token_hex)

    def load(self, workers: Workers, advance: Advance = ignore) -> ResidentModel:
        _residents[self.key] = ResidentModel(
            self.ini, workers, self.sentences, self.rows, fixed=self.fixed, advance=advance
        )
        return _residents[self.key]


def _release(key: str) -> None:
    _residents.pop(key, None)
    release_freed_memory()


def _worth_holding(resident: ResidentModel) -> list[LanguageModel]:
    """The language models that are small enough to keep loaded for the next model."""
    models = resident.language_models
    return [model for model in models if (file_size(model.path) or 0) < allowance(1 / 20)]


class _RemoteSearch:
    """A task for a cluster, which each worker prepares for itself."""

    def __init__(
        self, source: _ModelToHold, ini: MosesIni | PackedModel, kept: Mask, rows_only: bool
    ) -> None:
        self._arguments = source, ini, kept, rows_only

    def __reduce__(self) -> tuple[Any, ...]:
        return _RemoteSearch, self._arguments

    @lazy
    def _searcher(self) -> Searcher:
        source, ini, kept, rows_only = self._arguments
        with _loading:
            resident = _residents.get(source.key) or source.load(Workers(1))
        return Searcher(resident, ini, kept, rows_only=rows_only)

    def __call__(self, batch: Batch) -> Output:
        return self._searcher.translate_batch(decoder.Stop(), batch)


@dataclass(frozen=True, eq=False)
class _Loaded:
    """The embedded decoder's ``LoadedModel``."""

    source: _ModelToHold
    switches: DriverSwitches
    workers: Workers
    kept: Mask

    def only(self, kept: Mask) -> _Loaded:
        return replace(self, kept=kept)

    def translate(
        self,
        sentences: Sequence[bytes],
        *,
        weights: Weights | None = None,
        nbest: int = 1,
        search: Search = Search.CONFIGURED,
        advance: Advance = ignore,
    ) -> NBestList:
        filled = [number for number, sentence in enumerate(sentences) if sentence]
        advance(len(sentences) - len(filled))
        ini = self._ini(search, nbest).with_weights(weights or {})
        outputs = self._search(ini, [sentences[number] for number in filled], False, advance)
        lines = (line for output in outputs for line in output.nbest.split(b"\n"))
        lists = parse_nbest(lines, "the embedded decoder's list", ini.dense_names)
        if unparsed := len(filled) - len(np.unique(lists.sentences)):
            log.warning(f"{unparsed:,} sentences have no parse, and their translations are empty.")
        return lists.with_blanks(filled, len(sentences))

    def trace(
        self, sentences: Sequence[bytes], search: Search, nbest: int = 1, advance: Advance = ignore
    ) -> Trace:
        outputs = list(self._search(self._ini(search, nbest), sentences, True, advance))
        uses = np.concatenate([np.zeros((0, 3), np.int64), *(output.uses for output in outputs)])
        best = [line for output in outputs for line in best_lines(output)]
        return Trace(best, *uses[uses[:, 2] < len(self.source.rows.mask)].T)

    def _ini(self, search: Search, nbest: int) -> MosesIni | PackedModel:
        own = search.switches(self.source.ini.hierarchical, self.switches.values)
        return self.source.ini.with_switches({**own, "n-best-list": ["-", str(nbest), "distinct"]})

    def _search(
        self,
        ini: MosesIni | PackedModel,
        sentences: Sequence[bytes],
        rows_only: bool,
        advance: Advance,
    ) -> Iterator[Output]:
        outputs: Iterator[Output]
        if self.workers.remote:
            task = _RemoteSearch(self.source, ini, self.kept, rows_only)
            outputs = self.workers.map(task, batches(sentences, read_settings(ini), self.workers))
        else:
            searcher = Searcher(_residents[self.source.key], ini, self.kept, rows_only=rows_only)
            outputs = searcher.translate(sentences, self.workers)
        for output in outputs:
            advance(output.best.count(b"\n"))
            yield output


class EmbeddedDecoder:
    """A ``Decoder`` with Moses' searches, scores and ``flags``."""

    def __init__(self, flags: Sequence[str] = (), workers: Workers | None = None) -> None:
        self._switches, self.flags = embedded_switches(flags), tuple(flags)
        self._switches.warn_of_output()
        self._workers = workers or Workers()
        #: Those of the latest model stay loaded, since the next one usually has the same.
        self._language_models: list[LanguageModel] = []

    def fingerprint(self) -> str:
        return f"moses-ext {__version__} {self._switches.fingerprint()}"

    def tuneable_weights(self, model: AnyModel) -> Weights:
        shown = (weighted for weighted in read_features(self._ini(model)) if weighted.tuneable)
        # Six decimals, as -show-weights gives, so that tuning starts alike with any decoder.
        return {
            f.feature.name: tuple(
                round(w, 6) for w, on in zip(f.weights, f.shown, strict=True) if on
            )
            for f in shown
            if any(f.shown)
        }

    def translate(
        self,
        model: AnyModel,
        sentences: Sequence[bytes],
        *,
        weights: Weights | None = None,
        **options: Any,
    ) -> NBestList:
        sentences, model = as_sentences(sentences), self._ini(model).with_weights(weights or {})
        with self.load(model, sentences, ALL_ROWS, fixed=True) as resident:
            return resident.translate(sentences, **options)

    @contextmanager
    def load(
        self, model: AnyModel, sentences: Sequence[bytes], rows: Rows, *, fixed: bool
    ) -> Iterator[_Loaded]:
        ini, workers = by_model_score(self._ini(model)), self._workers
        if isinstance(ini, PackedModel):  # It may be in no file that a cluster's workers can see.
            workers = workers.local()
        if "threads" in self._switches.values and not workers.remote:
            workers = Workers(read_settings(ini).threads)
        source, paths = _ModelToHold(ini, sentences, rows, fixed), ini.files()
        self._language_models = [held for held in self._language_models if held.path in paths]
        try:
            if not workers.remote:
                tables = all_tables(ini) if isinstance(ini, MosesIni) else []
                with table_stage("Loading the model", tables) as advance:
                    self._language_models = _worth_holding(source.load(workers, advance))
            yield _Loaded(source, self._switches, workers, ALL_ROWS.mask)
        finally:
            workers.on_each(partial(_release, source.key))

    def _ini(self, model: AnyModel) -> MosesIni | PackedModel:
        ini = self._switches.applied_to(runnable(model))
        require_support(ini)
        read_settings(ini)  # Refuses bad values.
        return ini
