"""``moses-ext``: finds the subcommand, and imports that one alone."""

from __future__ import annotations

import argparse
import importlib
from collections.abc import Sequence
from types import ModuleType

from moses_ext import __version__
from moses_ext.wrappers.cli.arguments import Parser

#: Each command's folder in ``commands``, and its summary.
COMMANDS = {
    "demo": ("workflows", "see every method at work, in under a minute"),
    "build": ("making", "go from raw text or memories to one small file that translates"),
    "prune": ("shrinking", "make a model many times smaller"),
    "prune-table": ("shrinking", "prune a table that has no moses.ini yet, as under EMS"),
    "pack": ("shrinking", "store a whole model in one small file"),
    "unpack": ("shrinking", "turn that file back into a Moses folder"),
    "train": ("making", "train a Moses model on parallel text"),
    "tune": ("making", "tune a model's weights on a dev set"),
    "collocations": ("making", "find a corpus' collocations, for constrained rule extraction"),
    "convert": ("making", "convert a hierarchical model between Moses and cdec"),
    "repoint": ("making", "make a moved or copied model's ini name the files beside it"),
    "translate": ("translating", "translate text, line by line as it arrives"),
    "serve": ("translating", "serve translations to translators' tools, programs and a page"),
    "tokenise": ("translating", "turn raw text into a model's tokens"),
    "detokenise": ("translating", "turn a model's output into raw text"),
    "evaluate": ("translating", "translate a test set with a model, and score it"),
    "bleu": ("translating", "score translations against references"),
    "examples": ("translating", "store past translations and find the most useful ones"),
    "run": ("workflows", "train, prune, tune, pack and evaluate from one YAML file"),
    "hook": ("workflows", "link our programs into a Moses tree, for EMS and train-model.perl"),
}


def _module(command: str) -> ModuleType:
    folder, name = COMMANDS[command][0], command.replace("-", "_")
    return importlib.import_module(f"moses_ext.wrappers.cli.commands.{folder}.{name}")


def command_parser(command: str, program: str | None = None) -> argparse.ArgumentParser:
    module = _module(command)
    parser = Parser(prog=program or f"moses-ext {command}", description=module.__doc__)
    module.add_arguments(parser)
    return parser


def run_command(command: str, argv: Sequence[str], program: str | None = None) -> None:
    """Run a command module. One with unusual syntax first rewrites ``argv`` in ``prepare``."""
    module = _module(command)
    parser = command_parser(command, program)
    if hasattr(module, "prepare"):
        argv = module.prepare(parser, argv)
    module.run(parser.parse_args(argv))


def main(argv: Sequence[str]) -> None:
    if argv and argv[0] in COMMANDS:
        run_command(argv[0], argv[1:])
        return
    parser = Parser(
        prog="moses-ext",
        description="Smaller Moses and cdec models, steadier tuning and fast example retrieval.",
        epilog="Run 'moses-ext COMMAND --help' for a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"moses-ext {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (_, summary) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    parser.parse_args(argv or ["--help"])
