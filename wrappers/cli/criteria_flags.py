"""The flags that choose criteria, and those that the criteria declare."""

from __future__ import annotations

import argparse
from collections import defaultdict

from moses_ext.pruning.criteria import known_criteria, known_options, options_of
from moses_ext.pruning.recipes import FOR_BUDGETS, PUBLISHED, choose_vote
from moses_ext.pruning.selection.vote import Vote
from moses_ext.values import some_of, whole_number

DEFAULTS = f"{','.join(PUBLISHED)}; for a budget, {','.join(FOR_BUDGETS)}"


def _users(flag: str) -> str:
    """The criteria that take a flag, with their defaults."""
    names = defaultdict(list)
    for name, criterion in known_criteria().items():
        if found := options_of(criterion).get(flag):
            setting, choices = found[0], found[1].choices
            default = None if setting.name in criterion.preferred else setting.default
            default = next((word for word in choices if choices[word] == default), default)
            shown = ",".join(default) if isinstance(default, tuple) else default
            names["" if default is None else f": {shown}".removesuffix(".0")].append(name)
    return "; ".join(", ".join(users) + default for default, users in names.items())


def add_criteria(parser: argparse.ArgumentParser, default: str | None = DEFAULTS) -> None:
    about = "In brackets, the criteria that take a setting, and their defaults."
    add = parser.add_argument_group("criteria", about).add_argument
    add(
        "--by",
        type=some_of(known_criteria()),
        metavar="CRITERIA",
        help=f"one of {', '.join(known_criteria())}; several, with commas, vote"
        + (f" (default: {default})" if default else ""),
    )
    add("--quorum", type=whole_number(1), metavar="N", help="votes needed (default: over half)")
    add("--paper", action="store_true", help="each method exactly as published")
    add(
        "--allow-unknown-words",
        action="store_true",
        help="let a word lose its last one-word entry, as --paper does",
    )
    for flag, option in known_options().items():
        add(
            f"--{flag.replace('_', '-')}",
            type=option.parse,
            metavar="|".join(option.choices) or flag.rpartition("_")[2].upper(),
            help=f"{option.help} ({_users(flag)})".replace("%", "%%"),
        )


def vote_of(args: argparse.Namespace, budgeted: bool = False) -> Vote:
    return choose_vote(
        args.by,
        vars(args),
        quorum=args.quorum,
        paper=args.paper,
        allow_unknown_words=args.allow_unknown_words,
        budgeted=budgeted,
    )
