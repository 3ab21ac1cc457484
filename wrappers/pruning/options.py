"""The flags that choose and set up criteria."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from moses_ext.errors import UsageError
from moses_ext.wrappers.arguments import number, whole_number

if TYPE_CHECKING:
    from moses_ext.pruning.ballot import Ballot
    from moses_ext.pruning.criterion import Criterion

PUBLISHED_VOTERS = ("relevance", "significance", "entropy")
#: On held-out sentences, a vote at 10% cost a grammar BLEU and a vote at 25% did not.
_RULE_PERCENT = 20.0
#: Each criterion's flags, and the settings of its class that they stand for.
_SETTINGS = {
    "relevance": {
        "nbest": "nbest",
        "weighting": "squared",
        "sample": "sample",
        "percent": "percent",
    },
    "significance": {"percent": "percent"},
    "entropy": {"percent": "percent"},
    "utility": {"percent": "percent", "sample": "sample"},
    "ablation": {"percent": "percent", "sample": "sample", "trials": "trials"},
    "virtual-context": {"context_scale": "scale", "context_tests": "tests", "context_top": "top"},
    "count": {"min_count": "minimum"},
    "probability": {"min_probability": "minimum"},
    "threshold": {"min_share": "share"},
    "histogram": {"histogram_size": "size"},
}
_ONLY_WITH_CRITERIA = ("quorum", "config", "weights", "decoder", "decoder_flags")


def _names(choices: Sequence[str], text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    for name in names:
        if name not in choices:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(choices)}")
        if names.count(name) > 1:
            raise argparse.ArgumentTypeError(f"{name} is named twice")
    return names


def add_criteria(parser: argparse.ArgumentParser, default: str | None) -> None:
    add = parser.add_argument_group("criteria").add_argument
    add(
        "--by",
        type=lambda text: _names(list(_SETTINGS), text),
        metavar="CRITERIA",
        help=f"one of {', '.join(_SETTINGS)}; several, with commas, vote"
        + (f" (default: {default})" if default else ""),
    )
    add(
        "--quorum",
        type=whole_number(1),
        metavar="N",
        help="votes a pair needs (default: over half)",
    )
    add("--paper", action="store_true", help="each method exactly as published")
    add(
        "--allow-unknown-words",
        action="store_true",
        help="let a word lose its last one-word entry, as --paper does",
    )
    add(
        "--percent",
        type=number(1e-9, 100),
        metavar="P",
        help="lines that significance, entropy (default: 10; 20 in a vote on rules), utility or "
        "ablation (4), or relevance alone keep",
    )
    add(
        "--nbest",
        type=whole_number(1, 10_000),
        metavar="N",
        help="relevance: list size (default: 1)",
    )
    add(
        "--weighting",
        choices=["1/i", "1/i2"],
        help="relevance: worth of the i-th best (default: 1/i)",
    )
    add("--sample", type=whole_number(1), metavar="N", help="decode only N training sentences")
    add(
        "--trials",
        type=whole_number(2, 256),
        metavar="N",
        help="ablation: times to decode the training text; more is better (default: 16)",
    )
    add(
        "--context-scale",
        type=number(0, 100),
        metavar="S",
        help="virtual-context: shrink the bounds (default: 0.25; 1 with --paper)",
    )
    add(
        "--context-tests",
        type=lambda text: _names(["same-source", "composite"], text),
        metavar="TESTS",
        help="virtual-context: same-source, composite or both (default: both)",
    )
    add(
        "--context-top",
        type=whole_number(1),
        metavar="K",
        help="virtual-context: K for each source",
    )
    add("--min-count", type=number(0), metavar="K", help="count: least c(f,e) (default: 2)")
    add("--min-probability", type=number(0, 1), metavar="T", help="probability (default: 0.01)")
    add("--min-share", type=number(0, 1), metavar="S", help="threshold: of the best (default: 0.1)")
    add("--histogram-size", type=whole_number(1), metavar="K", help="histogram (default: 20)")


def _split_flags(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as fault:
        raise argparse.ArgumentTypeError(str(fault)) from None


def add_decoder(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--decoder", metavar="PATH", help="moses or cdec (default: the embedded one)"
    )
    group.add_argument(
        "--decoder-flags", type=_split_flags, default=[], metavar="FLAGS", help="passed on to it"
    )


def refuse_unused(args: argparse.Namespace, default: Sequence[str] = ()) -> None:
    """A setting for a criterion that is not taking part is a mistake, never to be ignored."""
    names = args.by or default
    used = {flag for name in names for flag in _SETTINGS[name]}
    for name, flags in _SETTINGS.items():
        for flag in flags.keys() - used:
            if getattr(args, flag) is not None:
                raise UsageError(f"--{flag.replace('_', '-')} is for {name}. Add that to --by.")
    by_share = [name for name in names if "percent" in _SETTINGS[name]]
    if args.percent and len(names) > 1 and by_share == ["relevance"]:
        raise UsageError("in a vote, relevance keeps every pair used, so leave out --percent.")
    for flag in () if names else _ONLY_WITH_CRITERIA:
        if getattr(args, flag):
            raise UsageError(f"--{flag.replace('_', '-')} is for criteria. Name them with --by.")


def _criterion(name: str, args: argparse.Namespace, alone: bool) -> Criterion:
    from moses_ext import pruning

    given = {setting: getattr(args, flag) for flag, setting in _SETTINGS[name].items()}
    settings: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if name == "relevance":
        settings["squared"] = args.weighting == "1/i2"
        settings["held_out"] = not args.paper
        settings["percent"] = args.percent if alone else None
    elif name == "virtual-context" and args.paper:
        settings = {"scale": 1.0, "penalties": False, **settings}
    criterion: Criterion = getattr(pruning, name.title().replace("-", ""))(**settings)
    return criterion


def ballot(args: argparse.Namespace, budgeted: bool = False) -> Ballot:
    from moses_ext.pruning.ballot import Ballot

    if budgeted and args.percent is not None:
        raise UsageError("a budget chooses the share, so leave out --percent.")
    names = args.by or (["ablation"] if budgeted and not args.paper else PUBLISHED_VOTERS)
    refuse_unused(args, names)
    criteria = tuple(_criterion(name, args, alone=len(names) == 1) for name in names)
    keep_words = not (args.paper or args.allow_unknown_words)
    our_vote = set(names) == set(PUBLISHED_VOTERS) and not args.paper and args.percent is None
    return Ballot(criteria, args.quorum, keep_words, _RULE_PERCENT if our_vote else None)
