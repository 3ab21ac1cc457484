"""See all five methods at work on real translations, in under a minute. Needs the [demo] extra."""

from __future__ import annotations

import argparse
import logging
import sys
import textwrap
from contextlib import nullcontext
from pathlib import Path

from moses_ext import progress
from moses_ext.wrappers.cli.arguments import add_threads

_WIDTH = 80


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("demo"),
        metavar="DIR",
        help="for the text and models: new, empty or an earlier demo's (default: %(default)s)",
    )
    add_threads(parser)


def _hush() -> None:
    """The methods' own progress and advice would drown the results. Faults still show."""
    logging.getLogger("moses_ext").setLevel(logging.ERROR)
    progress.set_display(lambda name, total: nullcontext(progress.ignore))


def run(arguments: argparse.Namespace) -> None:
    from rich.console import Console

    from moses_ext.io.outputs import claimed_folder
    from moses_ext.parallel import Workers
    from moses_ext.wrappers.demo.folder import claim_folder
    from moses_ext.wrappers.demo.text import installed_pairs, write_split
    from moses_ext.wrappers.demo.tour import Tour

    pairs = list(installed_pairs())
    claim_folder(arguments.folder)
    with claimed_folder(arguments.folder):
        _hush()
        text = write_split(pairs, arguments.folder / "text")
        bold = "\x1b[1m{}\x1b[0m" if Console().color_system else "{}"
        for step in Tour(text, arguments.folder, Workers(arguments.threads)).steps():
            command = f"moses-ext {step.command}".rjust(_WIDTH - len(step.title))
            print(bold.format(step.title) + command, flush=True)
            with Console(stderr=True).status("Working") if sys.stderr.isatty() else nullcontext():
                lines = step.run()
            print(textwrap.indent("\n".join(lines), "  "), end="\n\n", flush=True)
