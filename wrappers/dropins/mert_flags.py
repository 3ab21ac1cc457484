"""The flags of mert-moses.pl that we take, and the tuning settings that they stand for."""

from __future__ import annotations

import argparse
import logging
import re
from collections.abc import Callable
from functools import partial

from moses_ext.errors import UsageError
from moses_ext.metrics.mix import Mix
from moses_ext.metrics.reference_length import ReferenceLength
from moses_ext.tuning.settings import (
    VARIETIES,
    Algorithm,
    Method,
    MiraSettings,
    Settings,
)
from moses_ext.values import number, some_of, whole_number
from moses_ext.wrappers.dropins import mert_arguments

log = logging.getLogger(__name__)

#: For mert-moses.pl's 0, which is no limit.
_MOST_ROUNDS = 1000
_DEFAULTS = Settings()


def _ranges(text: str) -> list[tuple[str, float, float]]:
    """Parse ``Name:lo..hi,lo..hi``, where any range may begin with another name."""
    ranges = []
    name = ""
    for part in text.split(","):
        named, _, bounds = part.rpartition(":")
        name = named or name
        low, dots, high = bounds.partition("..")
        bound = number(-1e6, 1e6)
        if not (name and dots and bound(low) <= bound(high)):
            raise argparse.ArgumentTypeError(f"{text!r} is not like LM0:0..1 or TM0:0..1,-1..1")
        ranges.append((name, bound(low), bound(high)))
    return ranges


def _window(text: str) -> int | None:
    return None if text == "-1" else whole_number(0)(text)


def _varieties(text: str) -> tuple[str, ...]:
    return some_of(VARIETIES)(text.replace("both", "features,sentences"))


def _only(pattern: str, remedy: str) -> Callable[[str], str]:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text.strip()):
            raise argparse.ArgumentTypeError(f"{text!r} is not supported. {remedy}")
        return text

    return check


def _add_count(
    group: argparse._ActionsContainer, flag: str, default: int, least: int, most: int, text: str
) -> None:
    described = f"{text} (default: {default})"
    group.add_argument(
        flag, type=whole_number(least, most), default=default, metavar="N", help=described
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ``settings`` reads."""
    group = parser.add_argument_group("method")
    methods = group.add_mutually_exclusive_group()
    methods.add_argument("--no-ensemble", action="store_true", help="plain MERT, as in Moses")
    methods.add_argument("--paper", action="store_true", help="the ensemble as published")
    halves = "members of --ensemble sentences, which another number turns on"
    _add_count(methods, "--members", _DEFAULTS.members, 3, 200, halves)
    group.add_argument(
        "--ensemble",
        type=_varieties,
        metavar="WAYS",
        help="how members differ: features, sentences, both, optimisers, or several with commas; "
        "'initial' makes a member of the initial weights (default: features)",
    )
    _add_count(group, "--seed", _DEFAULTS.seed, 0, 2**63, "the same seed gives the same weights")
    _add_count(group, "--nbest", _DEFAULTS.nbest, 1, 100_000, "translations of each sentence")
    _add_count(
        group, "--maximum-iterations", _DEFAULTS.maximum_rounds, 0, _MOST_ROUNDS, "most rounds"
    )
    add = group.add_argument
    add("--return-best-dev", action="store_true", help="keep the weights that decoded best")
    add(
        "--historic-interpolation",
        type=number(0, 1),
        metavar="SHARE",
        help="from round 4, move only this share of the way to the new weights",
    )
    switch = partial(add, action="store_true", default=None)
    switch("--use-config-weights-for-first-run", help="do not scale the initial weights")

    group = parser.add_argument_group("other optimisers, which also tune sparse features")
    switch = partial(
        group.add_mutually_exclusive_group().add_argument, action="store_true", default=None
    )
    switch("--batch-mira", help="batch MIRA; alone, unless --ensemble is given")
    switch("--pairwise-ranked", help="PRO; the same")
    switch("--pro-starting-point", help="MERT, from PRO's weights too; the same")
    add = group.add_argument
    mira = "kbmira's -J, -C, -D, --model-bg, --safe-hope and --no-shuffle"
    add("--batch-mira-args", type=mert_arguments.for_mira, metavar="ARGS", help=mira)
    add("--proargs", type=mert_arguments.for_pro, metavar="ARGS", help="--smooth-brevity-penalty")

    group = parser.add_argument_group("search; restarts and directions are MERT's")
    add = group.add_argument
    _add_count(group, "--random-restarts", _DEFAULTS.restarts, 0, 100_000, "random starting points")
    add(
        "--range",
        type=_ranges,
        action="extend",
        default=[],
        metavar="NAME:LO..HI",
        help="their bounds for a feature's next weight; may be repeated (default: 0..1)",
    )
    add("--historic-bests", action="store_true", help="also start from earlier rounds' weights")
    _add_count(group, "--number-of-random-directions", 0, 0, 1000, "besides the axes")
    add("--random-directions", action="store_true", help="instead of the axes; 50 unless given")
    add("--activate-features", default="", metavar="NAMES", help="tune only these: LM0_0,...")
    add(
        "--prev-aggregate-nbestlist",
        type=_window,
        metavar="N",
        help="pool only N earlier rounds with the latest (default: -1, all)",
    )

    group = parser.add_argument_group("metric")
    add = group.add_argument
    add("--metric", type=Mix.parse, help="bleu (default), chrf, ter, wer, or a mix: bleu:2,ter:1")
    scorer = "Moses' way to the same: '--sctype BLEU,TER --scconfig weights:2+1'"
    add("--mertargs", type=mert_arguments.for_mert, metavar="ARGS", help=scorer)
    own_script = "Only 'bpe' is: for a command, let DECODER be a script that runs it on the list"
    add(
        "--transform-decoded-file",
        type=_only("bpe", own_script),
        metavar="bpe",
        help="join subwords at '@@ ' before scoring",
    )
    lengths = group.add_mutually_exclusive_group()
    for length in ReferenceLength:
        default = " (default)" * (length is _DEFAULTS.reference_length)
        text = f"compare with the {length.value} reference length{default}"
        lengths.add_argument(f"--{length.value}", action="store_true", help=text)
    group.add_argument("--nocase", action="store_true", help="ignore case")


def add_needless(parser: argparse.ArgumentParser) -> None:
    """Accept the flags that existing scripts pass, and that ask for what we do anyway."""
    add = parser.add_argument
    for flag in ("--mertdir", "--rootdir"):
        add(flag, help=argparse.SUPPRESS)
    for flag in ("--predictable-seeds", "--nonorm", "--verbose"):
        add(flag, action="store_true", help=argparse.SUPPRESS)
    for flag in ("--extractorargs", "--mertmertargs"):
        add(flag, type=mert_arguments.for_mert, help=argparse.SUPPRESS)
    own_filter = "Run that filter first, and give its moses.ini with --no-filter-phrase-table"
    stock_filter = r"\S*filter-model-given-input\.pl( +--?Hierarchical)?"
    add("--filtercmd", type=_only(stock_filter, own_filter), help=argparse.SUPPRESS)


def _method(args: argparse.Namespace) -> Method:
    if args.ensemble and (args.no_ensemble or args.paper):
        raise UsageError("--ensemble cannot go with --no-ensemble or --paper. Leave one out.")
    if args.paper:
        return Method.PAPER
    as_in_moses = (
        args.no_ensemble or args.batch_mira or args.pairwise_ranked or args.pro_starting_point
    )
    return Method.PLAIN if as_in_moses and not args.ensemble else Method.BAGGED


def _warn_of_unused(args: argparse.Namespace, chosen: Settings) -> None:
    """Name the flags of an optimiser that does not run.

    They are not refused, since scripts that were written for mert-moses.pl pass them.
    """
    used = {chosen.algorithm, *[Algorithm.PRO] * chosen.pro_start}
    if "optimisers" in chosen.varieties:
        return
    for_mert = {
        "--random-restarts": chosen.restarts != _DEFAULTS.restarts,
        "--range": args.range,
        "--random-directions": args.random_directions,
        "--number-of-random-directions": args.number_of_random_directions,
    }
    for algorithm, switch, given in (
        (Algorithm.MERT, "--no-ensemble", for_mert),
        (Algorithm.MIRA, "--batch-mira", {"--batch-mira-args": chosen.mira != _DEFAULTS.mira}),
        (Algorithm.PRO, "--pairwise-ranked", {"--proargs": chosen.smooth_brevity}),
    ):
        for flag in filter(given.get, given) if algorithm not in used else ():
            log.warning(f"{flag} has no effect, as it is for {algorithm.value} ({switch}).")


def settings(args: argparse.Namespace) -> Settings:
    ranges: dict[str, tuple[tuple[float, float], ...]] = {}
    for name, low, high in args.range:
        ranges[name] = (*ranges.get(name, ()), (low, high))
    strings = (
        args.proargs,
        args.batch_mira_args,
        args.mertargs,
        args.extractorargs,
        args.mertmertargs,
    )
    passed = {name: value for given in strings if given for name, value in given.items()}
    lengths = [length for length in ReferenceLength if getattr(args, length.value)]
    algorithm = Algorithm.PRO if args.pairwise_ranked else None
    chosen = Settings(
        method=_method(args),
        ensemble=args.ensemble,
        optimiser=Algorithm.MIRA if args.batch_mira else algorithm,
        mira=MiraSettings(
            **{name: passed[name] for name in vars(_DEFAULTS.mira) if name in passed}
        ),
        smooth_brevity=passed.get("smooth_brevity", False),
        pro_start=bool(args.pro_starting_point),
        interpolation=args.historic_interpolation or _DEFAULTS.interpolation,
        unscaled_start=bool(args.use_config_weights_for_first_run),
        seed=args.seed or passed.get("seed", 0),
        nbest=args.nbest,
        maximum_rounds=args.maximum_iterations or _MOST_ROUNDS,
        return_best=args.return_best_dev,
        members=args.members,
        restarts=args.random_restarts,
        ranges=ranges,
        historic_starts=args.historic_bests,
        random_directions=args.number_of_random_directions or 50 * args.random_directions,
        only_random_directions=args.random_directions,
        active_features=tuple(args.activate_features.replace(",", " ").split()),
        pooled_rounds=args.prev_aggregate_nbestlist,
        metric=args.metric or mert_arguments.metric(passed),
        join_subwords=bool(args.transform_decoded_file),
        reference_length=lengths[0]
        if lengths
        else ReferenceLength(passed.get("reflen", "closest")),
        lowercase=args.nocase or passed.get("case") == "false",
    )
    _warn_of_unused(args, chosen)
    return chosen
