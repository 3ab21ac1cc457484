"""Link our programs into a Moses tree, where EMS and train-model.perl look for them, and print the
config lines to add. Whatever a link displaces is kept."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.wrappers.cli.console import say

_PROGRAMS = ("", "-filter-pt", "-extract-rules", "-index", "-mert")
_CONFIG_LINES = """\
# Add the lines that you want to these sections of your EMS config.

[TRAINING]
# Prune by majority vote. Any criterion's flags may follow.
custom-phrase-table-pruning = "{moses-ext} prune-table"
# With that line, these two cut the reordering table to the pairs that stay.
sigtest-filter = "--pairs-of"
sigtest-filter-suffix-array = [TRAINING:sigtest-filter-phrase-translation-table]

# Or, in place of those three, prune by significance alone, with our filter-pt.
#salm-index = {moses-ext-index}
#sigtest-filter = "-l a+e -n 50"

# For a hierarchical model only: extract rules faster. train-model.perl takes the same flag.
# The redirection keeps Moses' scripts from writing over the extractor's messages in the log.
#training-options = "-extract-command moses-ext-extract-rules 2>>/dev/stderr"
# And far fewer of them.
#extract-settings = "--Repeated --BackboneWords --AlignedEdges --MinHoleSource 1"

[TUNING]
tuning-script = {moses-ext-mert}"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "root", type=Path, metavar="MOSES_ROOT", help="the folder that holds Moses' bin and scripts"
    )
    add("--undo", action="store_true", help="put the tree back as it was")


def _installed(program: str) -> Path:
    """Find one of our programs, in this installation rather than another on ``PATH``."""
    folders = [Path(sys.argv[0]).resolve().parent, Path(sys.executable).parent, *os.get_exec_path()]
    found = shutil.which(program, path=os.pathsep.join(map(str, folders)))
    if found is None:
        raise UsageError(f"{program} is not installed. Install moses-ext with pip.")
    return Path(found).absolute()


def run(args: argparse.Namespace) -> None:
    from moses_ext.wrappers.ems.links import hook, unhook

    if args.undo:
        say("\n".join(unhook(args.root)))
        return
    programs = {f"moses-ext{name}": _installed(f"moses-ext{name}") for name in _PROGRAMS}
    say("\n".join(hook(args.root, programs)))
    print(_CONFIG_LINES.format_map(programs))
