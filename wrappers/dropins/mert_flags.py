"""mert-moses.pl's command line: Perl's syntax, the flags that we take and those that we refuse."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence

from moses_ext.errors import UsageError
from moses_ext.metrics.reference_length import ReferenceLength
from moses_ext.tuning.settings import Method, Settings
from moses_ext.values import number, whole_number

_OTHER_OPTIMISER = "We tune dense features by MERT only. Use mert-moses.pl for MIRA and PRO."
_REFUSED = {
    "batch-mira": _OTHER_OPTIMISER,
    "hg-mira": _OTHER_OPTIMISER,
    "historic-interpolation": _OTHER_OPTIMISER,
    "pairwise-ranked": _OTHER_OPTIMISER,
    "pro-starting-point": _OTHER_OPTIMISER,
    "promix-table": _OTHER_OPTIMISER,
    "promix-training": _OTHER_OPTIMISER,
    "lambdas": "Tuning starts from the weights in INI. Put them there.",
    "lattice-samples": "We tune on n-best lists only. Raise --nbest instead.",
    "spe-symal": "Use mert-moses.pl for simulated post-editing.",
    "transform-decoded-file": "Translations are scored as the decoder gives them. Leave it out.",
    "use-config-weights-for-first-run": "The first weights are always scaled. Leave it out.",
}
#: These say how Moses' scripts spread their work, or are for PRO alone. True if they take a value.
_IGNORED = {
    "cache-model": True,
    "mosesparallelcmd": True,
    "multi-moses": False,
    "old-sge": False,
    "proargs": True,
    "qsubwrapper": True,
}
#: For mert-moses.pl, 0 is the same as leaving these out.
_OFF_AT_ZERO = ("historic-interpolation", "lattice-samples", "threads")
_PASSED_ON = ("mertargs", "extractorargs", "mertmertargs", "batch_mira_args")
_SCORER_SETTING = r"(case:true|reflen:(closest|shortest|average)|regtype:none|regwin:0)"
#: Arguments of Moses' mert and extractor that ask for BLEU, or concern only their speed and files.
_HARMLESS_ARGUMENT = (
    r"--?b(inary)?|--allow-duplicates|(--sctype[ =]|-s) *BLEU|(--type[ =]|-t) *powell"
    r"|(--threads[ =]|--verbose[ =]|-v) *\d+"
    rf"|(--scconfig[ =]|-c) *{_SCORER_SETTING}(,{_SCORER_SETTING})*"
)
_SPELLINGS = {"h": "help", "nofilter-phrase-table": "no-filter-phrase-table"}
_DEFAULTS = Settings()


def standard_syntax(parser: argparse.ArgumentParser, argv: Sequence[str]) -> list[str]:
    """Rewrite what Perl's Getopt::Long allows for argparse.

    That is one dash, any case, unique prefixes, values that start with a dash, and flags between
    the positional arguments.
    """
    takes_value = dict.fromkeys(_OFF_AT_ZERO, True) | _IGNORED
    takes_value |= {
        option[2:]: action.nargs != 0
        for action in parser._actions
        for option in action.option_strings
        if option.startswith("--")
    }
    flags: list[str] = []
    paths: list[str] = []
    rest = iter(argv)
    for word in rest:
        if word == "--":
            paths += rest
        elif not re.match(r"--?[A-Za-z]", word):
            paths.append(word)
        else:
            written, equals, value = word.lstrip("-").partition("=")
            name = _full_name(parser, written.lower(), [*(takes_value | _REFUSED)])
            if takes_value.get(name) and not equals and (given := next(rest, None)) is not None:
                equals, value = "=", given
            if name in _IGNORED or (name in _OFF_AT_ZERO and re.fullmatch(r"0+(\.0*)?", value)):
                continue
            if name in _REFUSED:
                raise UsageError(f"--{name} is not supported. {_REFUSED[name]}")
            flags.append(f"--{name}{equals}{value}")
    filtering = [flag for flag in flags if flag.endswith("-filter-phrase-table")]
    if filtering[-1:] == ["--no-filter-phrase-table"]:  # Then no filter is run, whichever is named.
        flags = [flag for flag in flags if not flag.startswith("--filtercmd=")]
    return [*flags, "--", *paths] if paths else flags


def _full_name(parser: argparse.ArgumentParser, written: str, names: Sequence[str]) -> str:
    written = _SPELLINGS.get(written, written)
    matches = [written] if written in names else [n for n in names if n.startswith(written)]
    if not matches:
        parser.error(f"there is no flag --{written}")
    if len(matches) > 1:
        parser.error(f"--{written} could be --{' or --'.join(matches)}")
    return matches[0]


def _ranges(text: str) -> list[tuple[str, float, float]]:
    """``Name:lo..hi,lo..hi``, where any range may begin with another name."""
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
    """The flags that ``settings`` reads."""
    group = parser.add_argument_group("method")
    methods = group.add_mutually_exclusive_group()
    methods.add_argument("--no-ensemble", action="store_true", help="plain MERT, as in Moses")
    methods.add_argument("--paper", action="store_true", help="the ensemble as published")
    _add_count(methods, "--members", _DEFAULTS.members, 3, 200, "size of the default ensemble")
    _add_count(group, "--seed", _DEFAULTS.seed, 0, 2**63, "the same seed gives the same weights")
    _add_count(group, "--nbest", _DEFAULTS.nbest, 1, 100_000, "translations of each sentence")
    _add_count(group, "--maximum-iterations", _DEFAULTS.maximum_rounds, 1, 1000, "most rounds")
    add = group.add_argument
    add("--return-best-dev", action="store_true", help="keep the weights that decoded best")

    group = parser.add_argument_group("search")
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

    group = parser.add_argument_group("BLEU")
    lengths = group.add_mutually_exclusive_group()
    for length in ReferenceLength:
        default = " (default)" * (length is _DEFAULTS.reference_length)
        text = f"compare with the {length.value} reference length{default}"
        lengths.add_argument(f"--{length.value}", action="store_true", help=text)
    group.add_argument("--nocase", action="store_true", help="ignore case")


def add_needless(parser: argparse.ArgumentParser) -> None:
    """Flags that existing scripts pass, and that ask for nothing that we would not do anyway."""
    add = parser.add_argument
    for flag in ("--mertdir", "--rootdir"):
        add(flag, help=argparse.SUPPRESS)
    for flag in ("--predictable-seeds", "--nonorm", "--verbose"):
        add(flag, action="store_true", help=argparse.SUPPRESS)
    bleu_only = (
        "We tune for BLEU by MERT, with no program of Moses'. For case, restarts and the seed, "
        "give --nocase, --random-restarts and --seed"
    )
    harmless = _only(rf"(({_HARMLESS_ARGUMENT})(\s+|$))*", bleu_only)
    for name in _PASSED_ON:
        add(f"--{name.replace('_', '-')}", type=harmless, help=argparse.SUPPRESS)
    own_filter = "Run that filter first, and give its moses.ini with --no-filter-phrase-table"
    stock_filter = r"\S*filter-model-given-input\.pl( +--?Hierarchical)?"
    add("--filtercmd", type=_only(stock_filter, own_filter), help=argparse.SUPPRESS)


def settings(args: argparse.Namespace) -> Settings:
    ranges: dict[str, tuple[tuple[float, float], ...]] = {}
    for name, low, high in args.range:
        ranges[name] = (*ranges.get(name, ()), (low, high))
    passed_on = " ".join(getattr(args, name) or "" for name in _PASSED_ON)
    lengths = [length for length in ReferenceLength if getattr(args, length.value)]
    lengths += map(ReferenceLength, reversed(re.findall(r"reflen:(\w+)", passed_on)))
    return Settings(
        method=Method.PLAIN if args.no_ensemble else Method.PAPER if args.paper else Method.BAGGED,
        seed=args.seed,
        nbest=args.nbest,
        maximum_rounds=args.maximum_iterations,
        return_best=args.return_best_dev,
        members=args.members,
        restarts=args.random_restarts,
        ranges=ranges,
        historic_starts=args.historic_bests,
        random_directions=args.number_of_random_directions or 50 * args.random_directions,
        only_random_directions=args.random_directions,
        active_features=tuple(args.activate_features.replace(",", " ").split()),
        pooled_rounds=args.prev_aggregate_nbestlist,
        reference_length=lengths[0] if lengths else _DEFAULTS.reference_length,
        lowercase=args.nocase,
    )
