"""The one way to prune, which every command and ``moses_ext.prune`` take."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import UsageError
from moses_ext.model.protocol import Weights
from moses_ext.model.subsets import Written
from moses_ext.pruning.evaluation import DevSet, Evaluator
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.report import Report, bleu_report
from moses_ext.pruning.selection.budget import Budget
from moses_ext.pruning.selection.max_loss import Curves
from moses_ext.pruning.selection.ranking import Ranking, check_budget
from moses_ext.pruning.selection.vote import Decision, Vote
from moses_ext.pruning.writing import write_tables
from moses_ext.tuning.settings import Settings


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

    def __post_init__(self) -> None:
        if self.keep and self.max_loss is not None:
            raise UsageError("--keep and --max-loss each choose the size. Give one.")
        if not self.dev and (self.max_loss is not None or self.retune or self.curves):
            raise UsageError("--max-loss, --retune and --curves need --dev-source and --dev-ref.")


class Pruned(NamedTuple):
    decision: Decision
    #: By feature name.
    tables: dict[str, Written]
    #: Those that change.
    weights: Weights
    #: What the dev set showed.
    measures: Report


def prune(evidence: Evidence, request: Request, paths: Mapping[str, Path]) -> Pruned:
    """Decide which rows stay, and write the tables that ``paths`` names."""
    measures: Report = {"bleu": None, "choice": None, "curves": None}
    weights: Weights = {}
    with ExitStack() as stack:
        evaluator = Evaluator(evidence, request.dev, stack) if request.dev else None
        request.vote.check(evidence)
        if request.keep:
            check_budget(request.keep, evidence.columns, request.vote.keep_words)
        if evaluator and (request.retune or request.max_loss is not None):
            evaluator.require_fit_to_steer()
        decision = _decide(evidence, request, evaluator, measures)
        if evaluator:
            weights = evaluator.retuned(decision.kept, request.retune) if request.retune else {}
            bleu = bleu_report(evaluator.before, evaluator.after(decision.kept, weights))
            measures["bleu"] = bleu | {"retuned": bool(weights)}
    return Pruned(decision, write_tables(evidence, decision.kept, paths), weights, measures)


def _decide(
    evidence: Evidence, request: Request, evaluator: Evaluator | None, measures: Report
) -> Decision:
    vote, budgeted = request.vote, bool(request.keep) or request.max_loss is not None
    voters, curves = vote.voters(evidence), Curves(evidence, evaluator) if evaluator else None
    ranking = cache(lambda: Ranking(vote, evidence, voters))
    if request.keep:
        decision = ranking().fit(request.keep)
    elif curves and request.max_loss is not None:
        decision, measures["choice"] = curves.choose(vote, ranking(), request.max_loss)
    else:
        decision = vote.count(evidence, voters)
    if curves and (budgeted if request.curves is None else request.curves):
        measures["curves"] = curves.compare(vote, ranking())
    return decision
