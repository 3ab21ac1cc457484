"""From a config to its steps, each checked by its command's parser before any of them runs."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from moses_ext.errors import UsageError
from moses_ext.io.inputs import StrPath, require_readable
from moses_ext.model.load import load_model
from moses_ext.model.protocol import Model
from moses_ext.pruning.selection.budget import Budget
from moses_ext.training.raw_text import MEMORY_TEXT
from moses_ext.wrappers.cli.commands.train import settings_from
from moses_ext.wrappers.cli.main import command_parser
from moses_ext.wrappers.dropins.mert_job import reference_files
from moses_ext.wrappers.pipeline.document import Document
from moses_ext.wrappers.pipeline.flags import actions_by_key, command_line

FORMAT_VERSION = 1
_TRUECASERS = "source_truecaser", "target_truecaser"


@dataclass(frozen=True)
class Kind:
    """What must be known of a command, beyond its flags, to join it to the others."""

    #: The keys for its model, if it reads one, and for its output folder.
    model: str | None
    folder: str
    required: tuple[str, ...]
    #: The keys for files that must exist before the first step starts.
    texts: tuple[str, ...]
    defaults: Mapping[str, str] = field(default_factory=dict)
    #: Refuses values that the command's parser lets through.
    check: Callable[[argparse.Namespace], object] = lambda args: None


#: In their usual order.
KINDS = {
    "train": Kind(
        None,
        "out",
        (),
        ("source", "target", "translation_memory", "alignment", "lm", "collocations", *_TRUECASERS),
        check=settings_from,
    ),
    "prune": Kind(
        "ini",
        "out",
        ("ini",),
        ("source", "target", "dev_source", "dev_ref", *_TRUECASERS),
        check=lambda args: args.keep is None or Budget.parse(args.keep),
    ),
    "tune": Kind(
        "config",
        "working-dir",
        ("config", "input", "refs"),
        ("input", "refs", *_TRUECASERS),
        {"decoder": "moses-ext-decode"},
    ),
    "evaluate": Kind("ini", "out", ("ini", "source", "ref"), ("source", "ref", *_TRUECASERS)),
}


@dataclass(frozen=True)
class Step:
    command: str
    argv: list[str]
    args: argparse.Namespace

    @property
    def folder(self) -> Path:
        return Path(getattr(self.args, KINDS[self.command].folder.replace("-", "_")))

    def texts(self) -> Iterator[StrPath]:
        for name in KINDS[self.command].texts:
            value = getattr(self.args, name)
            if name == "refs":
                yield from reference_files(value)
            elif value:
                yield from value if isinstance(value, list) else [value]

    def model(self) -> Model | None:
        """The model that it reads, which an earlier step may have yet to write."""
        key = KINDS[self.command].model
        return load_model(getattr(self.args, key), self.args.weights) if key else None


def _check_version(document: Document) -> None:
    # Before the other keys: a newer format may have some that we do not know.
    entries = document.root.value if isinstance(document.root, yaml.MappingNode) else []
    for key, node in entries:
        if key.value == "version" and document.text(node, "version") != str(FORMAT_VERSION):
            cause = f"we read only version {FORMAT_VERSION} of this format"
            raise document.fault(node, cause, "Correct the version, or upgrade moses-ext.")


def _order(document: Document, top: Mapping[str, yaml.Node]) -> list[str]:
    present = [command for command in KINDS if command in top]
    if not present:
        raise document.fault(document.root, "it has no step", f"Add one of {', '.join(KINDS)}.")
    if "steps" not in top:
        return present
    listed = [document.choice(node, "step here", present) for node in document.items(top["steps"])]
    if not listed or len(set(listed)) < len(listed) or "train" in listed[1:]:
        cause = "steps must name some steps, each once, and none before train"
        raise document.fault(top["steps"], cause, "Write it like [train, tune, prune, evaluate].")
    return listed


def _step(document: Document, command: str, node: yaml.Node, defaults: dict[str, str]) -> Step:
    kind, parser = KINDS[command], command_parser(command)
    actions = actions_by_key(parser)
    given = document.mapping(node, command, actions)
    for key in kind.required:
        if key not in given.keys() | defaults.keys():
            raise document.fault(node, f"{command} has no {key}", f"Add '{key}: PATH'.")
    argv = command_line(document, actions, given, defaults)
    try:
        args = parser.parse_args(argv)
        kind.check(args)
    except UsageError as fault:
        cause = str(fault).removeprefix("argument --").partition(". See '")[0].rstrip(".")
        place = given.get(re.split("[:/]", cause)[0], node)
        raise document.fault(place, cause, f"See 'moses-ext {command} --help'.") from None
    return Step(command, argv, args)


def _inherited(command: str, earlier: list[Step]) -> dict[str, str]:
    """A step takes the latest model, and pruning takes the text that it was trained on."""
    makers = [step for step in earlier if step.command != "evaluate"]
    key = KINDS[command].model
    if not (makers and key):
        return {}
    first = makers[0].model()
    values = {key: str(makers[-1].folder / (first.file_name if first else "moses.ini"))}
    if command == "prune" and first is None:
        trained = settings_from(makers[0].args)
        values |= {"source": str(trained.source), "target": str(trained.target)}
    return values


def read_plan(document: Document, threads: int | None) -> tuple[Path, list[Step]]:
    """The output folder and the steps. Their paths are as written, relative to the config."""
    _check_version(document)
    top = document.mapping(document.root, "the config", ["version", "out", "steps", *KINDS])
    out = Path(f"{document.path.stem}.out")
    if "out" in top:
        out = Path(document.argument(top["out"], "out"))
    steps: list[Step] = []
    for command in _order(document, top):
        kind = KINDS[command]
        defaults = {**kind.defaults, kind.folder: str(out / command), **_inherited(command, steps)}
        defaults |= {"threads": str(threads)} if threads else {}
        step = _step(document, command, top[command], defaults)
        to_come = {earlier.folder / name for earlier in steps for name in MEMORY_TEXT}
        for path in (path for path in step.texts() if Path(path) not in to_come):
            require_readable(path)
        for other in (s for s in steps if s.folder.resolve() == step.folder.resolve()):
            cause = f"{other.command} and {command} would both write to {step.folder}"
            raise document.fault(top[command], cause, "Give each a folder of its own.")
        steps.append(step)
    return out, steps
