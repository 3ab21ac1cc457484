"""Train, prune, tune, pack and evaluate from one YAML file, whose keys are those commands' flags.
A step whose inputs and settings are unchanged is skipped."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
from pathlib import Path

from moses_ext.wrappers.cli.arguments import add_threads
from moses_ext.wrappers.cli.console import say
from moses_ext.wrappers.cli.main import run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG.yaml", help="its paths are relative to its folder")
    add("--dry-run", action="store_true", help="check the config, print its commands and stop")
    add("--force", action="store_true", help="run the finished steps too")
    add_threads(parser)


def run(args: argparse.Namespace) -> None:
    from moses_ext.io.outputs import claimed_folder, make_folder
    from moses_ext.wrappers.pipeline.document import ConfigFile
    from moses_ext.wrappers.pipeline.plan import read_plan
    from moses_ext.wrappers.pipeline.state import State

    document = ConfigFile(args.config)
    if args.config.is_file():  # A pipe has no folder of its own.
        os.chdir(args.config.parent)
    out, steps = read_plan(document, args.threads)
    if args.dry_run:
        print(shlex.join(["cd", str(Path.cwd())]))
        print(*(shlex.join(["moses-ext", step.command, *step.argv]) for step in steps), sep="\n")
        return
    with claimed_folder(out):
        state = State(out)
        for step in steps:
            inputs = state.inputs(step)
            reason = "forced" if args.force else state.reason_to_run(step, inputs)
            if reason is None:
                say(f"== {step.command}: skipped, since {step.out.absolute()} is up to date")
                continue
            say(f"== {step.command}: running ({reason})")
            state.start(step)
            if step.folder != step.out:
                make_folder(step.folder)
            run_command(step.command, step.argv)
            sys.stdout.flush()
            state.finish(step, inputs)
