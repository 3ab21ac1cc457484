"""A step's keys as its command's arguments. The command's own parser says which there are."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Mapping

import yaml

from moses_ext.wrappers.pipeline.document import ConfigFile


def actions_by_key(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    """A flag's key is its name without the dashes; a positional argument's is its own name."""
    return {
        name.removeprefix("--"): action
        for action in parser._actions
        if action.help != argparse.SUPPRESS and action.dest != "help"
        for name in action.option_strings or [action.dest]
    }


def _switch(key: str, action: argparse.Action, on: bool) -> list[str]:
    if on:
        return [f"--{key}"]
    if isinstance(action, argparse.BooleanOptionalAction):
        return [flag for flag in action.option_strings if flag != f"--{key}"]
    return []


def _flag(document: ConfigFile, key: str, action: argparse.Action, node: yaml.Node) -> list[str]:
    if action.nargs == 0:
        return _switch(key, action, document.truth(node, key))
    values = [document.argument(item, key) for item in document.items(node)]
    if isinstance(action, argparse._AppendAction):  # Which "extend" is too.
        return [f"--{key}={value}" for value in values]
    if action.metavar == "FLAGS" and isinstance(node, yaml.SequenceNode):
        return [f"--{key}={shlex.join(values)}"]
    return [f"--{key}={','.join(values)}"]


def command_line(
    document: ConfigFile,
    actions: Mapping[str, argparse.Action],
    given: Mapping[str, yaml.Node],
    defaults: Mapping[str, str],
) -> list[str]:
    """The arguments for the ``given`` keys, and for the ``defaults`` that they leave."""
    flags, positional = [], []
    for key, action in actions.items():
        if not action.option_strings and key in given:
            positional.append(document.argument(given[key], key))
        elif not action.option_strings and key in defaults:
            positional.append(defaults[key])
        elif key in given:
            flags += _flag(document, key, action, given[key])
        elif key in defaults:
            flags.append(f"--{key}={defaults[key]}")
    return [*flags, "--", *positional] if positional else flags
