"""A vote on a table that arrives through a pipe. It must be kept on disk for a while."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.io.outputs import scratch_folder
from moses_ext.io.pipes import regular_file
from moses_ext.io.sentences import common_length, split_words
from moses_ext.model.cdec.grammar import score_names
from moses_ext.model.load import as_model
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.prune import Request, prune
from moses_ext.pruning.report import vote_report
from moses_ext.pruning.streaming.salm import read_indexed_text
from moses_ext.wrappers.cli.console import say
from moses_ext.wrappers.cli.criteria_flags import vote_of
from moses_ext.wrappers.decoders import open_decoder
from moses_ext.wrappers.reports.summary import describe_vote


def _corpus(source: str | None, target: str | None) -> TrainingText | None:
    if source is None:
        return None
    stems = [stem for stem in (source, target) if stem]
    texts = (read_indexed_text(stem).split(b"\n")[:-1] for stem in stems)
    sides = [[b" ".join(split_words(line)) for line in lines] for lines in texts]
    count = common_length(stems, sides)
    sides = [side[:count] for side in sides]
    return TrainingText(source, sides[0], target, sides[1] if target else None)


def _evidence(table: Table, args: argparse.Namespace, workers: Workers) -> Evidence:
    model = decoder = None
    if args.config:
        model = as_model(args.config, args.weights)
        names = [own.name for own in model.translation_tables()]
        if len(names) != 1:
            raise UsageError(f"{args.config} has {len(names)} tables. Use 'moses-ext prune'.")
        model = model.with_tables({names[0]: table.path})
        (table,) = model.translation_tables()
        decoder = open_decoder(model, args.decoder, args.decoder_flags, workers)
    elif table.syntax is Syntax.CDEC:
        table = replace(table, score_names=score_names(table.path, ()))
    corpus = _corpus(args.source, args.target)
    return Evidence([table], model, corpus, decoder, workers, score_column=args.score_column)


@contextmanager
def voted_table(piped: Table, args: argparse.Namespace, workers: Workers) -> Iterator[Table]:
    """The lines of ``piped`` that the criteria of ``--by`` keep, as a table of their own."""
    request = Request(vote_of(args))
    with regular_file(piped.path) as copy, scratch_folder() as folder:
        table = replace(piped, path=Path(copy))
        evidence = _evidence(table, args, workers)
        pruned = prune(evidence, request, {evidence.tables[0].name: folder / "kept"})
        say("\n".join(describe_vote(vote_report(evidence, pruned.decision) | pruned.measures)))
        yield replace(table, path=folder / "kept")
