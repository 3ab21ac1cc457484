"""Pruning the tables under a stem, each by itself, in a model made for the purpose."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.io.outputs import (
    claimed_file,
    destination,
    is_stream,
    output_folder,
    protect_inputs,
    replace_file,
    require_distinct,
    scratch_folder,
)
from moses_ext.model.subsets import all_tables
from moses_ext.model.tables.table import Table
from moses_ext.parallel import Workers
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.prune import Request, prune
from moses_ext.pruning.report import vote_report
from moses_ext.training.configuration import language_model_order
from moses_ext.wrappers.decoders import open_decoder
from moses_ext.wrappers.ems import stand_in
from moses_ext.wrappers.ems.experiment import Experiment
from moses_ext.wrappers.ems.stems import inspect_table, table_files
from moses_ext.wrappers.reports.summary import describe_vote, share

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class TableJob:
    #: Files or stems.
    table: Path
    out: Path
    #: For each table.
    request: Request
    source: Path | None = None
    target: Path | None = None
    lm: Path | None = None
    reordering: Path | None = None
    reordering_out: Path | None = None
    score_column: int | None = None
    decoder: str | None = None
    decoder_flags: Sequence[str] = ()

    def with_ems_files(self) -> TableJob:
        """Under EMS, take the corpus and language model that were not given from the experiment."""
        experiment = Experiment.writing(self.out)
        if experiment is None:
            return self
        if experiment.leaves_reordering_whole():
            log.info("'moses-ext hook' prints the config lines that cut the reordering table too")
        job = replace(self, lm=self.lm or experiment.language_model())
        if not self.source and (corpus := experiment.corpus()):
            log.info("The corpus of this EMS run is %s and %s", *corpus)
            job = replace(job, source=corpus[0], target=corpus[1])
        return job

    def run(self, workers: Workers) -> list[str]:
        """Prune the tables and return a summary. No output appears until all are complete."""
        places = table_files(self.table, self.out)
        outputs = [*places.values(), *filter(None, [self.reordering_out])]
        self._check(list(places), outputs)
        tables = [inspect_table(path) for path in places]
        corpus = TrainingText.read(self.source, self.target) if self.source else None
        summary: list[str] = []
        with ExitStack() as stack:
            staged = {}
            for final in outputs:
                stack.enter_context(output_folder(final.parent))
                stack.enter_context(claimed_file(final))
                beside = stack.enter_context(scratch_folder(destination(final).parent))
                staged[final] = beside / final.name
            for table in tables:
                paths = {stand_in.TABLE: staged[places[table.path]]}
                if self.reordering_out:
                    paths[stand_in.REORDERING] = staged[self.reordering_out]
                with scratch_folder(workers.scratch) as folder:
                    summary += self._prune(self._evidence(table, corpus, folder, workers), paths)
            for final, path in staged.items():
                replace_file(path, destination(final))
        return [*summary, *(f"Wrote {path}" for path in outputs)]

    def _check(self, tables: list[Path], outputs: list[Path]) -> None:
        others = filter(None, [self.source, self.target, self.lm, self.reordering])
        protect_inputs(outputs, [*tables, *others])
        for path in outputs:
            if str(path) == "-" or path.is_dir() or is_stream(path):
                raise UsageError(f"{path} is not a regular file. Name one for the pruned table.")
        require_distinct(outputs)
        if self.reordering and len(tables) > 1:
            raise UsageError("--reordering-table goes with one table. Use 'moses-ext prune'.")

    def _language_model(
        self, table: Table, corpus: TrainingText | None, folder: Path
    ) -> Path | None:
        if not any({"decoder", "language models"} & {*c.needs} for c in self.request.vote.criteria):
            return None
        if self.lm and table.target_factors[0] == 0:
            language_model_order(self.lm)  # Refuses a file that is not a language model.
            log.info("The language model is %s", self.lm)
            return self.lm
        return stand_in.estimate_language_model(corpus, folder)

    def _evidence(
        self, table: Table, corpus: TrainingText | None, folder: Path, workers: Workers
    ) -> Evidence:
        corpus = corpus and stand_in.projected_corpus(corpus, table)
        lm = self._language_model(table, corpus, folder)
        model = stand_in.stand_in_model(table, lm, self.reordering, folder)
        decoder = open_decoder(model, self.decoder, self.decoder_flags, workers)
        tables = model.translation_tables()
        return Evidence(tables, model, corpus, decoder, workers, score_column=self.score_column)

    def _prune(self, evidence: Evidence, paths: dict[str, Path]) -> Iterator[str]:
        pruned = prune(evidence, self.request, paths)
        yield from (*describe_vote(vote_report(evidence, pruned.decision) | pruned.measures), "")
        for table in all_tables(evidence.need_model("writing")):
            cut = pruned.tables[table.name]
            yield (
                f"{table.path.name}: kept {cut.kept.sum():,} of {len(cut.kept):,} lines, and "
                f"{share(cut.bytes_after, cut.bytes_before)} of the bytes"
            )
        yield ""
