"""The flags that say how a model's text was prepared, for every command that takes raw text."""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from moses_ext.text.recipe import Given

log = logging.getLogger(__name__)

_VALUES = {
    "source_language": ("L", "its code, such as fr"),
    "target_language": ("L", "likewise"),
    "source_truecaser": ("FILE", "a truecasing model, as from train-truecaser.perl"),
    "target_truecaser": ("FILE", "likewise"),
}
_ABOUT = "A model from 'train --raw' takes raw text. These flags let another do so too."


def add_recipe(
    parser: argparse.ArgumentParser,
    about: str = _ABOUT,
    *,
    pretokenised: bool = True,
    protect: bool = False,
) -> argparse._ArgumentGroup:
    """Add the flags for raw text.

    All default to ``None``, so that a pipeline's older state, which lacks them, still counts as up
    to date.
    """
    group = parser.add_argument_group("raw text", about)
    for name, (metavar, text) in _VALUES.items():
        group.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    if protect:
        text = "copy what this regular expression matches, as placeholders are; it may be repeated"
        group.add_argument("--protect", action="append", metavar="PATTERN", help=text)
    switches = {"--lowercased": "the model's text is in lower case"}
    if pretokenised:
        switches["--pretokenised"] = "the text is tokenised and cased already: leave it as it is"
    for flag, text in switches.items():
        group.add_argument(flag, action="store_true", default=None, help=text)
    return group


def warn_if_unused(args: argparse.Namespace) -> None:
    """Warn of recipe flags beside --pretokenised, in a command that stores no recipe."""
    for name, value in given(args).items() if args.pretokenised else ():
        if value:
            log.warning(f"--{name.replace('_', '-')} has no effect, as --pretokenised is given.")


def given(args: argparse.Namespace) -> Given:
    """The keywords for ``recipe_of``."""
    return cast(
        "Given", {name: getattr(args, name, None) for name in (*_VALUES, "lowercased", "protect")}
    )
