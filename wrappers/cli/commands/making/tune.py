"""Tune weights by an ensemble, MERT, batch MIRA or PRO. The command line is mert-moses.pl's."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder_flags
from moses_ext.wrappers.cluster import workers as cluster
from moses_ext.wrappers.dropins import mert_flags, mert_syntax

log = logging.getLogger(__name__)

_PATHS = {
    "input": "the dev set's source side",
    "refs": "its translation, or the stem of REFS0, REFS1, ... or of REFS.ref0, ...",
    "decoder": "Moses, cdec or moses-ext-decode",
    "config": "the model's INI, with the weights to start from",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT REFS DECODER INI [options]"
    parser.add_argument("paths", nargs="*", help=argparse.SUPPRESS)
    group = parser.add_argument_group("the four arguments, which may be flags instead")
    for name, text in _PATHS.items():
        group.add_argument(f"--{name}", metavar="PATH", help=text)

    group = parser.add_argument_group("files and decoding")
    add = group.add_argument
    add(
        "--working-dir",
        type=Path,
        default=Path("mert-work"),
        metavar="DIR",
        help="for the rounds' files, the tuned moses.ini and a report (default: %(default)s)",
    )
    add("--continue", action="store_true", dest="resume", help="go on after DIR's finished rounds")
    add("--skip-decoder", action="store_true", help="take the next round's n-best list from DIR")
    add("--weights", metavar="FILE", help="the weights of a cdec.ini")
    add_decoder_flags(group, "for the decoder; they also become sections of the tuned moses.ini")
    add("--inputtype", choices="0123", help="Moses' input type: 1 and 2 are lattices, 3 is trees")
    add(
        "--filter-phrase-table",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="first cut the tables down to what INPUT can use (default: do)",
    )
    add("--filterfile", metavar="FILE", help="plain text to filter by, in place of INPUT")
    mert_flags.add_settings(parser)
    mert_flags.add_needless(parser)
    recipe_flags.add_recipe(parser)
    cluster.add_arguments(parser)


def prepare(parser: argparse.ArgumentParser, argv: Sequence[str]) -> list[str]:
    return mert_syntax.standard_syntax(parser, argv)


def _paths(args: argparse.Namespace) -> list[str]:
    """INPUT, REFS, DECODER and INI: positional arguments stand for the flags not given."""
    named = [getattr(args, name) for name in _PATHS]
    if named.count(None) != len(args.paths):
        raise UsageError("give four arguments, in the order INPUT REFS DECODER INI.")
    positional = iter(args.paths)
    return [next(positional) if path is None else path for path in named]


def run(args: argparse.Namespace) -> None:
    from moses_ext.wrappers.dropins.mert_job import TuningJob

    source, references, decoder, config = _paths(args)
    if args.filterfile and not args.filter_phrase_table:
        log.warning("--filterfile has no effect, as --no-filter-phrase-table is given.")
    job = TuningJob(
        source=source,
        references=references,
        decoder=decoder,
        config=config,
        weights=args.weights,
        folder=args.working_dir,
        decoder_flags=args.decoder_flags,
        input_type=args.inputtype,
        filter_tables=args.filter_phrase_table,
        filter_text=args.filterfile,
        resume=args.resume,
        skip_decoder=args.skip_decoder,
        settings=mert_flags.settings(args),
        pretokenised=bool(args.pretokenised),
        given=recipe_flags.given(args),
    )
    with cluster.open_workers(args) as workers:
        tuned, path = job.run(workers)
    print(
        f"Dev {job.settings.metric} {tuned.rounds[0].dev_score:.2f} -> {tuned.score:.2f} "
        f"after round {len(tuned.rounds)}. The tuned model is {path}"
    )
