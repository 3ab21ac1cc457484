"""Prune the table on standard input, as Moses' filter-pt does. The lines that stay go to standard
output in their order."""

from __future__ import annotations

import argparse
import logging
import math
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.io.sentences import common_length
from moses_ext.model.cdec.grammar import with_score_names
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.model.tables.indexes import CorpusIndex, ParallelIndex
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers
from moses_ext.pruning.criteria import known_options
from moses_ext.pruning.recipes import refuse_unused
from moses_ext.pruning.streaming.filter_pt import LineCounts, StreamFilter
from moses_ext.pruning.streaming.salm import read_indexed_text, require_indexed_text
from moses_ext.pruning.streaming.sentence_grammars import filter_sentence_grammars
from moses_ext.values import number, whole_number
from moses_ext.wrappers.cli.arguments import Parser, add_decoder
from moses_ext.wrappers.cli.criteria_flags import add_criteria

log = logging.getLogger(__name__)

#: A pair seen once, whose sides are seen nowhere else, scores exactly ln N: the "a" of a+e.
_NEAR_SINGLETON = {"a+e": 0.001, "a-e": -0.001}


def _limit(text: str) -> str | float:
    return text if text in _NEAR_SINGLETON else number(0)(text)


def _parser() -> Parser:
    parser = Parser(prog="moses-ext-filter-pt", description=__doc__, add_help=False)
    add = parser.add_argument
    add("--help", action="help", help="show this message")
    add("-e", dest="target", metavar="STEM", help="the target text, or the stem of its index")
    add("-f", dest="source", metavar="STEM", help="the same for the source text")
    add(
        "-l",
        dest="limit",
        type=_limit,
        metavar="T",
        help="least significance: a+e, a-e or a number",
    )
    add(
        "-n",
        dest="best",
        type=whole_number(0),
        default=0,
        metavar="K",
        help="lines for each source",
    )
    add(
        "-i",
        "--score-column",
        type=whole_number(0, 999),
        metavar="I",
        help="the score that ranks, from 0 (default: 2, which is p(e|f))",
    )
    add("-c", dest="counts", action="store_true", help="append a field with c(f,e) c(f) c(e)")
    add("-p", dest="significance", action="store_true", help="append a field with the score")
    add("-h", dest="hierarchical", action="store_true", help="the table is hierarchical")
    add("-t", "--threads", type=whole_number(1, 1024), metavar="N", help="(default: all cores)")
    add("-m", type=whole_number(0), metavar="N", help="has no effect: there is no cache to limit")
    add("--cdec", action="store_true", help="the table is a cdec grammar")
    add(
        "--grammars",
        metavar="DIR",
        help="with --cdec: read <seg> lines, filter their grammars into DIR, and print new lines",
    )
    add(
        "--pairs-of",
        nargs="?",
        const="",
        metavar="TABLE",
        help="the input is a reordering table: keep the pairs that this phrase table has "
        "(default: the stem of -f and -e, as EMS gives it)",
    )
    add_criteria(parser, default=None)
    group = parser.add_argument_group("for relevance and virtual-context")
    group.add_argument("--config", metavar="INI", help="the model that the table belongs to")
    group.add_argument("--weights", metavar="FILE", help="the weights that go with a cdec.ini")
    add_decoder(group)
    return parser


def _index_corpus(args: argparse.Namespace, workers: Workers) -> ParallelIndex:
    if not (args.source and args.target):
        raise UsageError("-l needs the training text. Give -e TARGET and -f SOURCE.")
    stems = [args.source, args.target]
    sides = list(workers.map(lambda stem: Phrases.of_text(read_indexed_text(stem)), stems))
    count = common_length(stems, [side.lengths.tolist() for side in sides])
    sides = [Phrases(side.ids, side.offsets[: count + 1]) for side in sides]
    if not len(sides[0]):
        raise UsageError(f"{args.source} has no sentences. Give the training text.")
    return ParallelIndex(*map(CorpusIndex, sides)).build(workers)


def _stream_filter(args: argparse.Namespace, workers: Workers) -> StreamFilter:
    corpus, limit = _index_corpus(args, workers) if args.limit else None, args.limit
    if corpus is None and (args.counts or args.significance):
        log.warning("without -l the corpus is not read, so -c and -p print zeros")
    if corpus is not None and limit in _NEAR_SINGLETON:
        limit = math.log(len(corpus)) + _NEAR_SINGLETON[limit]
    column = args.score_column
    return StreamFilter(args.best, column, corpus, limit or 0, args.counts, args.significance)


def _summarise(counted: LineCounts, tests: StreamFilter, args: argparse.Namespace) -> None:
    column = 2 if tests.rank_column is None else tests.rank_column
    meaning = ": p(e|f) in a standard phrase table" * (column == 2 and not args.cdec)
    by_name = args.cdec and tests.rank_column is None
    ranking = "p(e|f)" if by_name else f"score {column} (counting from 0{meaning})"
    if tests.best:
        log.info(f"-n {tests.best} removed {counted.beyond_best:,} lines, ranking by {ranking}")
    if tests.corpus is not None:
        log.info(
            f"Significance below {tests.min_significance:g} removed {counted.insignificant:,} lines"
        )
    # After a vote, the two tests have read only the lines that won it.
    log.info(f"Kept {counted.kept:,} " + ("lines" if args.by else f"of {counted.read:,} lines"))
    if counted.absent:
        log.warning(f"{counted.absent:,} lines have a phrase that the corpus lacks, and scored 0")
    if counted.unranked:
        log.warning(f"{counted.unranked:,} lines have no score {column}, and ranked as 0")
    if not args.by and counted.kept in (0, counted.read):
        log.warning(_explain_extreme(counted, tests))


def _explain_extreme(counted: LineCounts, tests: StreamFilter) -> str:
    if not counted.read:
        return "the input was empty"
    if not counted.kept and 2 * counted.absent > counted.insignificant:
        return (
            "everything was removed, since the corpus lacks the table's phrases. Check that -e is "
            "the target and -f the source, and give -h for a hierarchical table"
        )
    if not counted.kept:
        return f"everything was removed, since no line scores {tests.min_significance:g}. Lower -l"
    reasons = [f"no source phrase has more than {tests.best} lines"] * bool(tests.best)
    reasons += [f"every line scores {tests.min_significance:g} or more"] * bool(tests.corpus)
    return f"nothing was removed, since {' and '.join(reasons) or 'neither -l nor -n asks for it'}"


def _refuse_unused(args: argparse.Namespace) -> None:
    given = {flag: value for flag in known_options() if (value := vars(args)[flag]) is not None}
    refuse_unused(args.by or (), given)
    for flag in () if args.by else ("quorum", "config", "weights", "decoder", "decoder_flags"):
        if getattr(args, flag):
            raise UsageError(f"--{flag.replace('_', '-')} is for criteria. Name them with --by.")


def _check_cdec(args: argparse.Namespace) -> None:
    if args.cdec and (args.counts or args.significance):
        raise UsageError("cdec cannot read the fields that -c and -p append. Leave them out.")
    if args.grammars and (args.by or not args.cdec):
        raise UsageError("--grammars goes with --cdec, and with -l or -n but not --by.")


def _filter_table(args: argparse.Namespace, tests: StreamFilter, workers: Workers) -> LineCounts:
    syntax = Syntax.RULES if args.hierarchical else Syntax.PHRASES
    table = Table(Path("-"), Syntax.CDEC if args.cdec else syntax)
    with ExitStack() as stack:
        if args.by:
            from moses_ext.wrappers.dropins.piped_vote import voted_table

            table = stack.enter_context(voted_table(table, args, workers))
        blocks = with_score_names(read_blocks(table)) if args.cdec else read_blocks(table)
        return tests.run(blocks, sys.stdout.buffer.write, workers)


def _cut_reordering(args: argparse.Namespace) -> None:
    from moses_ext.wrappers.ems.reordering import cut_piped_reordering, shared_stem

    if args.limit or args.best or args.by or args.counts or args.significance or args.cdec:
        raise UsageError("--pairs-of goes with no other test. Leave them out.")
    stem = Path(args.pairs_of) if args.pairs_of else shared_stem(args.source, args.target)
    cut_piped_reordering(stem, Workers(args.threads))


def main(argv: Sequence[str]) -> None:
    args = _parser().parse_args(argv)
    _refuse_unused(args)
    _check_cdec(args)
    if args.pairs_of is not None:
        _cut_reordering(args)
        return
    for stem in filter(None, (args.source, args.target)):
        require_indexed_text(stem)
    workers = Workers(args.threads)
    tests = _stream_filter(args, workers)
    if args.grammars:
        lines, counted = filter_sentence_grammars("-", tests, args.grammars, workers)
        sys.stdout.buffer.write(lines)
    else:
        counted = _filter_table(args, tests, workers)
    sys.stdout.flush()
    _summarise(counted, tests, args)
