"""One whole prune: decide what stays, measure it, and write the model with its reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from moses_ext.arrays import Mask
from moses_ext.errors import UsageError
from moses_ext.formats.model import Model, Weights
from moses_ext.formats.outputs import output_folder, scratch_folder, write_json
from moses_ext.progress import stage
from moses_ext.pruning.ballot import Ballot, Outcome
from moses_ext.pruning.budget import Budget
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.ladder import Ladder, check_budget
from moses_ext.pruning.writing import check_destination, staged_model
from moses_ext.tuning.loop import tune
from moses_ext.tuning.settings import Settings
from moses_ext.wrappers.pruning.evaluation import DevSet, Evaluator
from moses_ext.wrappers.pruning.findings import Findings, bleu_findings, model_findings
from moses_ext.wrappers.pruning.sizing import Curves
from moses_ext.wrappers.reports.pruning import write_report


@dataclass(frozen=True)
class PruneJob:
    evidence: Evidence
    ballot: Ballot
    out: Path
    dev: DevSet | None = None
    #: Recorded in the reports.
    settings: Mapping[str, object] = field(default_factory=dict)
    keep: Budget | None = None
    #: These three need ``dev``.
    max_loss: float | None = None
    retune: Settings | None = None
    curves: bool = False

    def run(self) -> Findings:
        model = self.evidence.need_model("pruning a model")
        self._check(model)
        with output_folder(self.out):
            return self._prune()

    def _prune(self) -> Findings:
        with scratch_folder(self.evidence.workers.scratch) as folder:
            evaluator = Evaluator(self.evidence, self.dev, folder) if self.dev else None
            if evaluator and (self.retune or self.max_loss is not None):
                evaluator.require_fit_to_steer()
            outcome, sizing = self._decide(evaluator)
            weights = self._retune(evaluator, outcome.kept, folder) if evaluator else {}
            bleu = self._measure(evaluator, outcome.kept, weights) if evaluator else None
        with (
            staged_model(self.evidence, outcome.kept, self.out, weights) as (subset, staging),
            stage("Reporting"),
        ):
            findings = model_findings(self.evidence, outcome, subset)
            findings |= {"bleu": bleu, **sizing, "settings": dict(self.settings)}
            write_json(staging / "report.json", findings)
            write_report(staging / "report.html", findings)
        return findings

    def _check(self, model: Model) -> None:
        check_destination(model, self.out)
        if self.dev:
            self.evidence.need_decoder("a dev set").tuneable_weights(model)
        elif self.max_loss is not None or self.retune or self.curves:
            raise UsageError("--max-loss, --retune and --curves need --dev-source and --dev-ref.")
        self.ballot.check(self.evidence)
        if self.keep:
            check_budget(self.keep, self.evidence.survey, self.ballot.keep_words)

    def _decide(self, evaluator: Evaluator | None) -> tuple[Outcome, Findings]:
        ballot, evidence = self.ballot, self.evidence
        sizing: Findings = {"choice": None, "curves": None}
        curves = Curves(evidence, evaluator) if evaluator else None
        verdicts = ballot.verdicts(evidence)
        ladder = cache(lambda: Ladder(ballot, evidence, verdicts))
        if self.keep:
            outcome = ladder().fit(self.keep)
        elif curves and self.max_loss is not None:
            outcome, sizing["choice"] = curves.choose(ballot, ladder(), self.max_loss)
        else:
            outcome = ballot.count(evidence, verdicts)
        if curves and self.curves:
            sizing["curves"] = curves.compare(ballot, ladder())
        return outcome, sizing

    def _retune(self, evaluator: Evaluator, kept: Mask, folder: Path) -> Weights:
        """The weights that change, if any do."""
        if self.retune is None:
            return {}
        dev, decoder = evaluator.dev, self.evidence.need_decoder("retuning")
        model, workers = evaluator.model(kept), self.evidence.workers
        text = dev.sentences, dev.translations
        return tune(model, decoder, *text, folder / "tuning", self.retune, workers).weights

    def _measure(self, evaluator: Evaluator, kept: Mask, weights: Weights) -> Findings:
        before = evaluator.before
        with stage("Translating the dev set after pruning", len(before)) as advance:
            after = evaluator.statistics(kept, weights, advance=advance)
        return {**bleu_findings(before, after), "retuned": bool(weights)}
