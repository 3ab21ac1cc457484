"""Prune a phrase or rule table that has no moses.ini yet. As EMS's custom-phrase-table-pruning, it
finds the experiment's corpus and language model by itself."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.values import whole_number
from moses_ext.wrappers.cli.arguments import add_decoder
from moses_ext.wrappers.cli.criteria_flags import add_criteria, vote_of
from moses_ext.wrappers.cluster import workers as cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", type=Path, metavar="IN", help="a table, or the stem of IN.gz or IN.0-0.gz, ...")
    add("out", type=Path, metavar="OUT", help="the pruned table, or its stem if IN is one")
    add("--source", type=Path, metavar="F", help="the source side of the training text")
    add("--target", type=Path, metavar="E", help="its target side")
    add(
        "--lm",
        type=Path,
        metavar="ARPA",
        help="ARPA or KenLM binary, for criteria that need one (default: made from E)",
    )
    add("--reordering-table", type=Path, metavar="T", help="to decode with, and to prune alike")
    add("--reordering-out", type=Path, metavar="FILE", help="(default: OUT.reordering.gz)")
    add("--score-column", type=whole_number(0), metavar="I", help="p(e|f), from 0 (default: found)")
    add("--keep", metavar="SIZE", help="the best table within 2%%, 20MB or 50000 lines")
    add_criteria(parser)
    add_decoder(parser.add_argument_group("decoding"))
    cluster.add_arguments(parser, memory=True)


def run(args: argparse.Namespace) -> None:
    from moses_ext.pruning.prune import Request
    from moses_ext.pruning.selection.budget import Budget
    from moses_ext.wrappers.ems.table_job import TableJob

    if args.target and not args.source:
        raise UsageError("--target needs --source.")
    if args.reordering_out and not args.reordering_table:
        raise UsageError("--reordering-out needs --reordering-table.")
    if args.reordering_table and not args.reordering_out:
        args.reordering_out = Path(f"{str(args.out).removesuffix('.gz')}.reordering.gz")
    keep = None if args.keep is None else Budget.parse(args.keep)
    job = TableJob(
        table=args.table,
        out=args.out,
        request=Request(vote_of(args, budgeted=keep is not None), keep),
        source=args.source,
        target=args.target,
        lm=args.lm,
        reordering=args.reordering_table,
        reordering_out=args.reordering_out,
        score_column=args.score_column,
        decoder=args.decoder,
        decoder_flags=args.decoder_flags,
    )
    with cluster.open_workers(args) as workers:
        print(*job.with_ems_files().run(workers), sep="\n")
