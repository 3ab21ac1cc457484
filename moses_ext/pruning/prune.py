"""The one way to prune, which every command and ``moses_ext.prune`` take."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from moses_ext.arrays import Mask
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.errors import UsageError, worded
from moses_ext.io.outputs import scratch_folder
from moses_ext.metrics.bleu import paired_bootstrap
from moses_ext.metrics.ngrams import LENGTH
from moses_ext.model.protocol import Weights
from moses_ext.model.subsets import Written
from moses_ext.pruning.evaluation import DevSet, Evaluator
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.held_out import HeldOut
from moses_ext.pruning.length import WordPenalty, match_length
from moses_ext.pruning.ngrams.language_models import check_language_models, prune_language_models
from moses_ext.pruning.report import Report, Samples, bleu_report
from moses_ext.pruning.selection.budget import Budget
from moses_ext.pruning.selection.max_loss import Curves
from moses_ext.pruning.selection.ranking import Ranking, check_budget
from moses_ext.pruning.selection.vote import Decision, Vote
from moses_ext.pruning.small_corpora import ToppedUp
from moses_ext.pruning.writing import write_tables
from moses_ext.tuning.settings import Settings

log = logging.getLogger(__name__)

#: An estimate of more BLEU than this is worth a warning. Harmless pruning can show up to about 1.
_LARGE_LOSS = 1.5


@dataclass(frozen=True)
class Request:
    vote: Vote
    keep: Budget | None = None
    dev: DevSet | None = None
    #: The rest need ``dev``.
    max_loss: float | None = None
    retune: Settings | None = None
    #: By default, a budget with a dev set has them.
    curves: bool | None = None
    #: Whether the tables get an ini. Only then can a loss be estimated, or a weight corrected.
    with_ini: bool = False
    keep_weights: bool = False
    keep_lm: Budget | None = None

    def __post_init__(self) -> None:
        if self.keep and self.max_loss is not None:
            raise UsageError(worded("`keep` and `max_loss` each choose the size. Give one."))
        if not self.dev and (self.max_loss is not None or self.retune or self.curves):
            raise UsageError(
                worded("`max_loss`, `retune` and `curves` need `dev_source` and `dev_ref`.")
            )

    @property
    def budgeted(self) -> bool:
        return bool(self.keep) or self.max_loss is not None


class Pruned(NamedTuple):
    decision: Decision
    #: By feature name.
    tables: dict[str, Written]
    #: Those that change.
    weights: Weights
    #: For the report: what the dev set or the held-out text showed, and samples of the rows.
    measures: Report


def prune(evidence: Evidence, request: Request, paths: Mapping[str, Path]) -> Pruned:
    """Decide which rows stay, and write the tables and language models that ``paths`` names."""
    measures: Report = dict.fromkeys(["bleu", "choice", "curves", "estimate", "word_penalty"])
    weights: Weights = {}
    with ExitStack() as stack:
        evaluator = Evaluator(evidence, request.dev, stack) if request.dev else None
        request.vote.check(evidence)
        if request.keep:
            check_budget(request.keep, evidence.columns, request.vote.keep_words)
        if request.keep_lm:
            check_language_models(evidence.need_model(worded("`keep_lm`")))
        if evaluator and (request.retune or request.max_loss is not None):
            evaluator.require_fit_to_steer()
        decision = _decide(evidence, request, evaluator, measures)
        measures["top_up_lines"] = decision.added if isinstance(decision, ToppedUp) else 0
        samples = Samples(evidence, decision)
        tables = write_tables(evidence, decision.kept, paths, samples.note)
        measures["samples"], measures["language_models"] = samples.report(), []
        # A budget's size is the user's choice, and its ranking suits the weights as they are: on
        # dev sets, correcting them costs BLEU.
        checked = request.with_ini and request.vote.unnamed and not request.budgeted
        penalty = WordPenalty.of(evidence) if checked and not request.keep_weights else None
        small = None
        if budget := request.keep_lm:
            written = {name: table.path for name, table in tables.items()}
            small = evidence.need_model(worded("`keep_lm`")).with_tables(written)
            small, measures["language_models"] = prune_language_models(small, budget, paths)
        if evaluator:
            ready = evaluator.loaded(small) if small else nullcontext(evaluator.only(decision.kept))
            with ready as model:
                weights = _on_dev_set(evaluator, model, request.retune, penalty, measures)
    if checked and not evaluator:
        if small:
            log.info("The loss is estimated for the tables alone. To count both, give a dev set")
        weights = _hold_out(evidence, decision.kept, tables, penalty, measures)
    return Pruned(decision, tables, weights, measures)


def _on_dev_set(
    evaluator: Evaluator,
    small: LoadedModel,
    retune: Settings | None,
    penalty: WordPenalty | None,
    measures: Report,
) -> Weights:
    """Measure the loss, after tuning or under the corrected ``penalty``."""
    if retune:
        weights = evaluator.retuned(small, retune)
        after = evaluator.statistics(small, weights)
    else:
        correction = match_length(penalty, evaluator.before, partial(evaluator.statistics, small))
        weights, after, measures["word_penalty"] = correction
    measures["bleu"] = bleu_report(evaluator.before, after) | {"retuned": bool(retune)}
    return weights


def _hold_out(
    evidence: Evidence,
    kept: Mask,
    tables: Mapping[str, Written],
    penalty: WordPenalty | None,
    measures: Report,
) -> Weights:
    """Estimate the loss, under the corrected ``penalty`` if there is one."""
    with scratch_folder(evidence.workers.scratch) as folder:
        if not (text := HeldOut.of(evidence, folder)):
            log.info("The corpus is too small to hold text out, so the loss is not estimated")
            return {}
        before = text.before
        with text.pruned(kept, tables) as pruned:
            correction = match_length(None if text.length_bias else penalty, before, pruned)
            excess = correction.statistics[:, LENGTH].sum() / max(1, before[:, LENGTH].sum()) - 1
            # The model's own language model is slow to load, so only a clear difference asks it.
            if penalty and text.length_bias and not 0 <= excess <= text.length_bias:
                seen = replace(text, own_language_model=True)
                with seen.pruned(kept, tables) as own:
                    correction = match_length(penalty, seen.before, own)
                correction = correction._replace(statistics=pruned(correction.weights))
        weights, after, measures["word_penalty"] = correction
    loss = paired_bootstrap(before, after)
    interval = [loss.low, loss.high]
    measures["estimate"] = {"sentences": len(before), "loss": loss.value, "loss_interval": interval}
    if loss.value > _LARGE_LOSS:
        log.warning(
            worded(
                "pruning may cost about {:.1f} BLEU. Keep more with `keep`, or give a dev "
                "set and `max_loss`.",
                loss.value,
            )
        )
    return weights


def _decide(
    evidence: Evidence, request: Request, evaluator: Evaluator | None, measures: Report
) -> Decision:
    vote = request.vote
    voters, curves = vote.voters(evidence), Curves(evidence, evaluator) if evaluator else None
    ranking = cache(lambda: Ranking(vote, evidence, voters))
    if request.keep:
        decision = ranking().fit(request.keep)
    elif curves and request.max_loss is not None:
        decision, measures["choice"] = curves.choose(vote, ranking(), request.max_loss)
    else:
        decision = vote.count(evidence, voters)
    if curves and (request.budgeted if request.curves is None else request.curves):
        measures["curves"] = curves.compare(vote, ranking())
    return decision
