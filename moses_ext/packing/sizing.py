"""Packing within a size: the bytes go to the tables and the language models by what each buys."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats
from moses_ext.decoding.language_model import ngram_files
from moses_ext.errors import UsageError, worded
from moses_ext.metrics.bleu import corpus_bleu
from moses_ext.model.moses.ini import MosesIni, require_moses_ini
from moses_ext.model.packed.container import Parts
from moses_ext.model.packed.model import PackedModel, file_size_of
from moses_ext.packing.cuts import LEAST_LINE_BYTES, LEAST_NGRAM_BYTES, STEP, Cuts
from moses_ext.packing.pack import FINE_STEP, whole_parts
from moses_ext.packing.trials import USUAL_SHARE, Trials
from moses_ext.progress import ignore, stage
from moses_ext.pruning.checks.invented import InventedText
from moses_ext.pruning.checks.length import WordPenalty, match_invented_length
from moses_ext.pruning.criteria.base import Criterion
from moses_ext.pruning.criteria.utility import Utility
from moses_ext.pruning.evaluation import DevSet, Evaluator
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.ngrams.backoff import BackoffModel
from moses_ext.pruning.ngrams.language_models import LanguageModels, read_language_models
from moses_ext.pruning.recipes import choose_vote
from moses_ext.pruning.report import Report, bleu_report
from moses_ext.pruning.rescoring import can_rescore
from moses_ext.pruning.selection.ranking import Ranking
from moses_ext.pruning.selection.vote import Vote
from moses_ext.pruning.selection.words import reserved
from moses_ext.tuning.settings import Settings
from moses_ext.values import size_flag

log = logging.getLogger(__name__)

#: As a size, it asks for the smallest that loses nothing on the dev set.
LOSSLESS = sys.maxsize
#: How much of the size may stay unused.
_TOLERANCE = 0.003
#: So many n-grams are candidates. Many may have words that the tables will not write.
_NGRAMS_PER_BYTE = 1
#: The most that a coarser step saves.
_SAVED_BY_ROUNDING = 0.2
#: No real model's least size is more than this for each source word.
_MOST_BYTES_PER_WORD = 40


class _ExpectedUtility(Utility):
    """Without the training text, a pair's count must stand for its uses."""

    needs = ("probabilities", "counts")

    def _uses(self, evidence: Evidence) -> Floats:
        return memory.zeros(len(evidence.columns))


class _ByModel(Utility):
    """Scores that cost nothing."""

    needs = ()

    def score(self, evidence: Evidence) -> Floats:
        return memory.computed(np.float64, evidence.columns.model_scores)


@dataclass(frozen=True)
class SizeRequest:
    size: int
    #: The criteria that rank the tables' lines, if not the default's.
    by: Sequence[str] | None = None
    dev: DevSet | None = None
    #: How to tune on it, if at all.
    tuning: Settings | None = field(default_factory=Settings)
    #: Whether the word penalty stays even without a dev set.
    keep_weights: bool = False


class Sized(NamedTuple):
    ini: MosesIni
    parts: Parts
    #: What the dev set showed.
    measures: Report


def _refuse_excess(size: int, found: int, margin: float) -> None:
    if found > size:
        raise UsageError(
            worded(
                "the size cannot be met: each word keeps an entry in the tables and in the "
                "language model. Ask for `size` {} or more.",
                size_flag(margin * found),
            )
        )


def _packed_whole(
    evidence: Evidence, models: Mapping[str, BackoffModel], request: SizeRequest
) -> Parts | None:
    ngrams = sum(map(len, models.values()))
    if LEAST_LINE_BYTES * len(evidence.columns) + LEAST_NGRAM_BYTES * ngrams > request.size:
        return None
    ini = require_moses_ini(evidence.model)
    for step in (FINE_STEP, STEP / 4, STEP / 2, STEP):
        parts = whole_parts(ini, evidence.workers, step, models)
        if (found := file_size_of(ini, parts)) <= request.size:
            return parts
        if found * (1 - _SAVED_BY_ROUNDING) > request.size:
            break
    return None


def _vote(evidence: Evidence, request: SizeRequest) -> Vote:
    by: Sequence[str | Criterion] | None
    by = request.by or (None if evidence.corpus else [_ExpectedUtility()])
    (vote := choose_vote(by, budgeted=True)).check(evidence)
    return vote


def _ranking(evidence: Evidence, vote: Vote) -> Ranking:
    ranking = Ranking(vote, evidence, vote.voters(evidence))
    memory.release_freed_memory()
    return ranking


def _may_be_refused(evidence: Evidence, size: int) -> bool:
    return bool(size < _MOST_BYTES_PER_WORD * (reserved(evidence.columns, True).sum() + 100))


def _cuts(
    evidence: Evidence,
    request: SizeRequest,
    ranking: Ranking | None,
    ngrams: LanguageModels,
    folder: Path,
    invented: InventedText | None,
) -> Cuts:
    # The old weights do not suit new scores.
    rescored = bool(request.dev and request.tuning) and can_rescore(evidence)
    watch = invented.note if invented else None

    def cuts_by(ranking: Ranking, largest: int) -> Cuts:
        return Cuts(evidence, ranking, ngrams, largest, folder, rescored=rescored, watch=watch)

    if not ranking:
        vote = _vote(evidence, request)
        # Refuse before the long work. The real ranking may give words longer entries.
        if _may_be_refused(evidence, request.size):
            quick = cuts_by(_ranking(evidence, choose_vote([_ByModel()])), 0)
            _refuse_excess(request.size, quick.least.file, 1.1)
        ranking = _ranking(evidence, vote)
    cuts = cuts_by(ranking, request.size)
    _refuse_excess(request.size, cuts.least.file, 1.05)
    return cuts


def _fitted(cuts: Cuts, size: int, share: float) -> Parts:
    with stage("Packing"):
        parts = cuts.model(size, share, _TOLERANCE)
    _refuse_excess(size, cuts.file_size(parts), 1.05)
    return parts


def _by_trials(trials: Trials, request: SizeRequest) -> Sized:
    cuts, evaluator, size = trials.cuts, trials.evaluator, request.size
    share, probes = trials.table_share(size)
    parts = _fitted(cuts, size, share)
    curve = trials.curve(size, share, parts)
    if request.tuning:
        with trials.loaded(parts) as model:
            cuts.ini = cuts.ini.with_weights(evaluator.retuned(model, request.tuning))
        cuts.ini = cuts.ini.with_metric(request.tuning.remembered_metric)
    if idle := trials.idle_parts(parts):
        log.info(
            f"The dev set does as well without {' and '.join(idle)}, so the rest get its bytes"
        )
        cuts.drop(idle)
    if idle or cuts.file_size(parts) > size:  # The new weights may be longer.
        parts = _fitted(cuts, size, share)
    with trials.loaded(parts) as model:
        bleu = bleu_report(evaluator.before, evaluator.statistics(model, {}))
    bleu["retuned"] = bool(request.tuning)
    return Sized(cuts.ini, parts, {"probes": probes, "curve": curve, "bleu": bleu})


def _largest_lossless(lines: int, ngrams: int) -> int:
    """No larger file is tried. The larger a model is, the smaller the share of it that matters."""
    whole = 3 * (LEAST_LINE_BYTES * lines + LEAST_NGRAM_BYTES * ngrams) + 100_000
    return int(min(whole, 2000 * math.sqrt(whole)))


def pack_within(evidence: Evidence, request: SizeRequest, folder: Path) -> Sized:
    """``folder`` is for working files."""
    ini = require_moses_ini(evidence.model)
    full = None
    with ExitStack() as stack:  # The full model leaves memory before the rest begins.
        if evaluator := request.dev and Evaluator(evidence, request.dev, stack, selects=False):
            evaluator.require_fit_to_steer()
            if request.size == LOSSLESS:
                full = corpus_bleu(evaluator.steadied(evaluator.full, ignore)).score
    memory.release_freed_memory()
    # If the lines are sure to be ranked, that comes first, while no n-gram takes up memory.
    too_many = full is not None or LEAST_LINE_BYTES * len(evidence.columns) > request.size
    sure = too_many and not _may_be_refused(evidence, request.size)
    ranking = _ranking(evidence, _vote(evidence, request)) if sure else None
    whole = read_language_models(ngram_files(ini))
    if full is not None:
        size = _largest_lossless(len(evidence.columns), sum(map(len, whole.values())))
        request = replace(request, size=size)
    elif parts := _packed_whole(evidence, whole, request):
        log.info("The whole model fits, so nothing is pruned or tuned")
        return Sized(ini, parts, {})
    ngrams = LanguageModels.of(ini, whole).best(_NGRAMS_PER_BYTE * request.size)
    del whole
    memory.release_freed_memory()
    penalty = None if evaluator or request.keep_weights else WordPenalty.of(evidence)
    invented = InventedText(evidence) if penalty else None
    cuts = _cuts(evidence, request, ranking, ngrams, folder, invented)
    if evaluator:
        trials = Trials(evaluator, cuts)
        if full is not None:
            request = replace(request, size=trials.lossless_size(full, request.size))
        return _by_trials(trials, request)
    parts, measures = _fitted(cuts, request.size, USUAL_SHARE), {}
    if penalty and invented and invented.sentences:
        packed = PackedModel.holding(ini, parts)
        weights, _, measures["word_penalty"] = match_invented_length(
            evidence, penalty, invented, lambda: ini, packed
        )
        cuts.ini = ini.with_weights(weights)
        if cuts.file_size(parts) > request.size:  # The new weight is longer.
            parts = _fitted(cuts, request.size, USUAL_SHARE)
    return Sized(cuts.ini, parts, measures)
