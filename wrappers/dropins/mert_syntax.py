"""Perl's syntax for flags, and those of mert-moses.pl that we refuse or pass over."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence

from moses_ext.errors import UsageError

_PROMIX = "It trains a mixture of tables, which is no tuning of weights. Use mert-moses.pl."
_REFUSED = {
    "hg-mira": "We tune on n-best lists, not on hypergraphs. Give --batch-mira.",
    "lambdas": "Tuning starts from the weights in INI. Put them there.",
    "lattice-samples": "We tune on n-best lists only. Raise --nbest instead.",
    "promix-table": _PROMIX,
    "promix-training": _PROMIX,
    "spe-symal": "It changes the model after each sentence. Use mert-moses.pl.",
}
#: These say how Moses' scripts spread their work. True if they take a value.
_IGNORED = {
    "cache-model": True,
    "mosesparallelcmd": True,
    "multi-moses": False,
    "old-sge": False,
    "qsubwrapper": True,
}
#: For mert-moses.pl, 0 is the same as leaving these out.
_OFF_AT_ZERO = ("historic-interpolation", "lattice-samples", "threads")
_SPELLINGS = {"h": "help", "nofilter-phrase-table": "no-filter-phrase-table"}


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
