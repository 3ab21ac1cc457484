"""The one way to prune, which every command and ``moses_ext.prune`` take."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from moses_ext.arrays import Ints, Mask
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.errors import MosesExtError, UsageError, WriteError, worded
from moses_ext.io.inputs import unchanged
from moses_ext.io.outputs import scratch_folder
from moses_ext.lazy import lazy
from moses_ext.metrics.bleu import paired_bootstrap
from moses_ext.model.filtering import UsableRows
from moses_ext.model.protocol import Model, Weights
from moses_ext.model.subsets import Written
from moses_ext.model.tables.blocks import Block
from moses_ext.pruning.checks.held_out import HeldOut
from moses_ext.pruning.checks.invented import InventedText
from moses_ext.pruning.checks.length import WordPenalty, match_invented_length, match_length
from moses_ext.pruning.evaluation import DevSet, Evaluator
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.pruning.ngrams.language_models import check_language_models, prune_language_models
from moses_ext.pruning.report import Report, Samples, bleu_report
from moses_ext.pruning.rescoring import check_rescoring, rescore
from moses_ext.pruning.selection.budget import Budget
from moses_ext.pruning.selection.max_loss import Curves
from moses_ext.pruning.selection.ranking import Ranking, check_budget
from moses_ext.pruning.selection.vote import Decision, Vote
from moses_ext.pruning.small_corpora import ToppedUp
from moses_ext.pruning.usage.folds import Fold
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
    rescore: bool = False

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
    with unchanged(table.path for table in evidence.tables), ExitStack() as stack:
        evaluator = Evaluator(evidence, request.dev, stack) if request.dev else None
        request.vote.check(evidence)
        if request.keep:
            check_budget(request.keep, evidence.columns, request.vote.keep_words)
        if request.keep_lm:
            check_language_models(evidence.need_model(worded("`keep_lm`")))
        if request.rescore:
            check_rescoring(evidence)
        if evaluator and (request.retune or request.max_loss is not None):
            evaluator.require_fit_to_steer()
        decision, ranking = _decide(evidence, request, evaluator, measures)
        penalty = _penalty(evidence, request)
        invented = _invented_text(evidence, request) if penalty and not evaluator else None
        decision, tables = _write(evidence, request, decision, ranking, paths, invented, measures)
        measures["top_up_lines"] = decision.added if isinstance(decision, ToppedUp) else 0
        measures["language_models"] = []
        if not (request.with_ini or evaluator):
            return Pruned(decision, tables, {}, measures)
        written = Excerpt.of(evidence, tables)
        small = written.model
        if budget := request.keep_lm:
            small, measures["language_models"] = prune_language_models(small, budget, paths)
        if evaluator:
            changed = budget or request.rescore
            ready = (
                evaluator.loaded(small) if changed else nullcontext(evaluator.only(decision.kept))
            )
            with ready as model:
                weights = _on_dev_set(evaluator, model, request.retune, penalty, measures)
            return Pruned(decision, tables, weights, measures)
    invented = invented if invented and invented.sentences else None
    weights = {}
    with scratch_folder(evidence.workers.scratch) as folder, _if_the_decoder_can(request):
        checks = _Checks(evidence, request, penalty, invented, folder, measures)
        weights = checks.run(decision.kept, written, small)
    return Pruned(decision, tables, weights, measures)


def _write(
    evidence: Evidence,
    request: Request,
    decision: Decision,
    ranking: Callable[[], Ranking],
    paths: Mapping[str, Path],
    invented: InventedText | None,
    measures: Report,
) -> tuple[Decision, dict[str, Written]]:
    """Write the tables. If rescoring makes them break their budget, fill it again with less."""
    samples = Samples(evidence, decision)

    def watch(block: Block) -> None:
        samples.note(block)
        if invented:
            invented.note(block)

    tables = write_tables(evidence, decision.kept, paths, watch)
    measures["samples"] = samples.report()
    if not request.rescore:
        return decision, tables
    rescored, budget = rescore(evidence, tables), request.keep
    before, after = (
        sum(t[o.name].bytes_after for o in evidence.tables) for t in (tables, rescored)
    )
    if budget and budget.unit != "lines" and after > (limit := budget.limit(ranking().total_bytes)):
        less = replace(budget, amount=Fraction(0.99 * before * limit / after), unit="bytes")
        return _write(evidence, request, ranking().fit(less), ranking, paths, invented, measures)
    return decision, rescored


def _invented_text(evidence: Evidence, request: Request) -> InventedText | None:
    """Invented text to measure the output's length on, where held-out text will not do.

    Held-out text is better, but is translated with a stand-in for the language model.
    """
    # These change the length only slightly, and by what the real one says.
    by_context = all("language models" in criterion.needs for criterion in request.vote.criteria)
    if by_context or request.keep_lm or not HeldOut.shows_lengths(evidence):
        return InventedText(evidence, fine=by_context)
    return None


def _penalty(evidence: Evidence, request: Request) -> WordPenalty | None:
    """The word penalty that is to be corrected, if there is one."""
    if not request.with_ini or request.keep_weights or request.retune:
        return None
    if any(criterion.measures_bleu(evidence) for criterion in request.vote.criteria):
        return None
    with _if_the_decoder_can(request):
        return WordPenalty.of(evidence)
    return None


@contextmanager
def _if_the_decoder_can(request: Request) -> Iterator[None]:
    """Only warn of a decoder's failure, unless a criterion needs that decoder."""
    try:
        yield
    except MosesExtError as fault:
        needed = any("decoder" in criterion.needs for criterion in request.vote.criteria)
        if needed or isinstance(fault, WriteError):
            raise
        log.warning(worded("the output's length is not held: {}", fault.message))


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


@dataclass(eq=False)
class _Checks:
    """Corrects the word ``penalty`` and estimates the loss, where there is no dev set."""

    evidence: Evidence
    request: Request
    penalty: WordPenalty | None
    #: If there is none, the penalty is corrected on held-out text.
    invented: InventedText | None
    folder: Path
    measures: Report

    @property
    def _estimated(self) -> bool:
        """Whether to estimate the loss, which we do if the user chose neither size nor method."""
        return self.request.vote.unnamed and not self.request.budgeted

    @lazy
    def _fold(self) -> Fold | None:
        corpus = self.evidence.corpus
        wanted = self._estimated or (self.penalty and not self.invented)
        return HeldOut.text(self.evidence) if wanted and corpus and corpus.target else None

    @lazy
    def _usable(self) -> Excerpt:
        text = self.invented.sentences if self.invented else []
        text = [*text, *(self._fold.source if self._fold else ())]
        rows = UsableRows(self.evidence.need_model("pruning"), text)
        return Excerpt.copy(self.evidence, rows, self.folder, "Setting lines aside for the checks")

    def run(self, kept: Mask, written: Excerpt, small: Model) -> Weights:
        """Return the weights that change, and note the measures.

        ``small`` has the ``written`` tables, and the pruned language models if there are any.
        """
        weights: Weights = {}
        if self.penalty and self.invented:
            weights, _, self.measures["word_penalty"] = match_invented_length(
                self.evidence, self.penalty, self.invented, lambda: self._usable.model, small
            )
        if not self._fold:
            if self._estimated:
                log.info("The corpus is too small to hold text out, so the loss is not estimated")
            return weights
        held_out = HeldOut(self._fold, self.folder, lambda: self._usable)
        before = held_out.before
        with held_out.pruned(kept, written) as pruned:
            if self.invented:
                after = pruned(weights)
            else:
                correction = match_length(self.penalty, before, pruned)
                weights, after, self.measures["word_penalty"] = correction
        if self._estimated:
            if self.request.keep_lm:
                log.info("The loss is estimated for the tables alone. For both, give a dev set")
            self.measures["estimate"] = _estimate(before, after)
        return weights


def _estimate(before: Ints, after: Ints) -> Report:
    loss = paired_bootstrap(before, after)
    if loss.value > _LARGE_LOSS:
        log.warning(
            worded(
                "pruning may cost about {:.1f} BLEU. Keep more with `keep`, or give a dev "
                "set and `max_loss`.",
                loss.value,
            )
        )
    return {"sentences": len(before), "loss": loss.value, "loss_interval": [loss.low, loss.high]}


def _decide(
    evidence: Evidence, request: Request, evaluator: Evaluator | None, measures: Report
) -> tuple[Decision, Callable[[], Ranking]]:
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
    return decision, ranking
