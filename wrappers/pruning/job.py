"""One whole prune: decide what stays, measure it, and write the model with its reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from moses_ext.formats.outputs import make_folder, scratch_folder, write_json
from moses_ext.progress import stage
from moses_ext.pruning.ballot import Ballot, Outcome
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.writing import check_destination, staged_model
from moses_ext.wrappers.pruning.evaluation import DevSet, Evaluator
from moses_ext.wrappers.pruning.findings import Findings, bleu_findings, model_findings
from moses_ext.wrappers.reports.pruning import write_report


@dataclass(frozen=True)
class PruneJob:
    evidence: Evidence
    ballot: Ballot
    out: Path
    dev: DevSet | None = None
    #: Recorded in the reports.
    settings: Mapping[str, object] = field(default_factory=dict)

    def run(self) -> Findings:
        evidence = self.evidence
        model = evidence.need_model("pruning a model")
        check_destination(model, self.out)
        if self.dev:
            evidence.need_decoder("a dev set").tuneable_weights(model)
        make_folder(self.out)
        outcome = self.ballot.hold(evidence)
        bleu = self._measure(self.dev, outcome) if self.dev else None
        with staged_model(evidence, outcome.kept, self.out) as (subset, staging):
            with stage("Reporting"):
                findings = model_findings(evidence, outcome, subset)
                findings |= {"bleu": bleu, "settings": dict(self.settings)}
                write_json(staging / "report.json", findings)
                write_report(staging / "report.html", findings)
        return findings

    def _measure(self, dev: DevSet, outcome: Outcome) -> Findings:
        with (
            scratch_folder(self.evidence.workers.scratch) as folder,
            stage("Translating the dev set, before and after", 2 * len(dev.sentences)) as advance,
        ):
            evaluator = Evaluator(self.evidence, dev, folder)
            masks = np.ones_like(outcome.kept), outcome.kept
            return bleu_findings(*(evaluator.statistics(mask, advance=advance) for mask in masks))
