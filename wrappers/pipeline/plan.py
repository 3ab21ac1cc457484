"""From a config to its steps, each checked by its command's parser before any of them runs."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from moses_ext.api import packing, training
from moses_ext.errors import UsageError
from moses_ext.io.inputs import StrPath, require_readable
from moses_ext.model.load import AnyModel, load_model
from moses_ext.pruning.selection.budget import Budget
from moses_ext.training.texts import JOINED_TEXT
from moses_ext.wrappers.cli.console import with_flags
from moses_ext.wrappers.cli.main import command_parser
from moses_ext.wrappers.dropins.mert_job import reference_files
from moses_ext.wrappers.pipeline.document import ConfigFile
from moses_ext.wrappers.pipeline.flags import actions_by_key, command_line

FORMAT_VERSION = 1
_TRUECASERS = "source_truecaser", "target_truecaser"


@dataclass(frozen=True)
class CommandKind:
    """What must be known of a command, beyond its flags, to join it to the others."""

    #: The keys for its model, if it reads one, and for its output.
    model: str | None
    out: str
    required: tuple[str, ...]
    #: The keys for files that must exist before the first step starts.
    texts: tuple[str, ...]
    defaults: Mapping[str, str] = field(default_factory=dict)
    #: Refuses values that the command's parser lets through.
    check: Callable[[argparse.Namespace], object] = lambda args: None
    #: The usual name of its output, if that is one file and not a folder.
    file: str = ""


#: In their usual order.
KINDS = {
    "train": CommandKind(
        None,
        "out",
        (),
        (
            "source",
            "target",
            "translation_memory",
            "alignment",
            "lm",
            "lm_text",
            "dictionary",
            "collocations",
            *_TRUECASERS,
        ),
        check=lambda args: training.check_keywords(vars(args)),
    ),
    "prune": CommandKind(
        "ini",
        "out",
        ("ini",),
        ("source", "target", "dev_source", "dev_ref", *_TRUECASERS),
        check=lambda args: args.keep is None or Budget.parse(args.keep),
    ),
    "tune": CommandKind(
        "config",
        "working-dir",
        ("config", "input", "refs"),
        ("input", "refs", *_TRUECASERS),
        {"decoder": "moses-ext-decode"},
    ),
    "pack": CommandKind(
        "ini",
        "out",
        ("ini",),
        ("source", "target", "dev_source", "dev_ref", *_TRUECASERS),
        check=lambda args: packing.check_keywords(vars(args)),
        file="model.pack",
    ),
    "evaluate": CommandKind(
        "ini", "out", ("ini", "source", "ref"), ("source", "ref", *_TRUECASERS)
    ),
}


@dataclass(frozen=True)
class Step:
    command: str
    argv: list[str]
    args: argparse.Namespace

    @property
    def out(self) -> Path:
        return Path(getattr(self.args, KINDS[self.command].out.replace("-", "_")))

    @property
    def folder(self) -> Path:
        return self.out.parent if KINDS[self.command].file else self.out

    def outputs(self) -> list[Path]:
        paths = [self.out] if KINDS[self.command].file else sorted(self.out.iterdir())
        return [path for path in paths if path.is_file()]

    def texts(self) -> Iterator[StrPath]:
        for name in KINDS[self.command].texts:
            value = getattr(self.args, name)
            if name == "refs":
                yield from reference_files(value)
            elif value:
                yield from value if isinstance(value, list) else [value]

    def model(self) -> AnyModel | None:
        """The model that it reads, which an earlier step may have yet to write."""
        key = KINDS[self.command].model
        weights = getattr(self.args, "weights", None)
        return load_model(getattr(self.args, key), weights) if key else None


def _check_version(document: ConfigFile) -> None:
    # Before the other keys: a newer format may have some that we do not know.
    entries = document.root.value if isinstance(document.root, yaml.MappingNode) else []
    for key, node in entries:
        if key.value == "version" and document.text(node, "version") != str(FORMAT_VERSION):
            cause = f"we read only version {FORMAT_VERSION} of this format"
            raise document.fault(node, cause, "Correct the version, or upgrade moses-ext.")


def _order(document: ConfigFile, top: Mapping[str, yaml.Node]) -> list[str]:
    present = [command for command in KINDS if command in top]
    if not present:
        raise document.fault(document.root, "it has no step", f"Add one of {', '.join(KINDS)}.")
    if "steps" not in top:
        return present
    listed = [document.choice(node, "step here", present) for node in document.items(top["steps"])]
    if not listed or len(set(listed)) < len(listed) or "train" in listed[1:]:
        cause = "steps must name some steps, each once, and none before train"
        raise document.fault(top["steps"], cause, "Write it like [train, tune, prune, evaluate].")
    if "pack" in listed and set(listed[listed.index("pack") + 1 :]) - {"evaluate"}:
        cause = "only evaluate can come after pack"
        raise document.fault(top["steps"], cause, "Write it like [prune, tune, pack, evaluate].")
    return listed


def _step(document: ConfigFile, command: str, node: yaml.Node, defaults: dict[str, str]) -> Step:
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
        cause = with_flags(fault).removeprefix("argument --").partition(". See '")[0].rstrip(".")
        place = given.get(re.split("[:/]", cause)[0], node)
        raise document.fault(place, cause, f"See 'moses-ext {command} --help'.") from None
    return Step(command, argv, args)


def _inherited(command: str, node: yaml.Node, earlier: list[Step]) -> dict[str, str]:
    """A step takes the latest model, and one that prunes takes the text that it was trained on."""
    makers = [step for step in earlier if step.command != "evaluate"]
    key = KINDS[command].model
    if not (makers and key):
        return {}
    first, last = makers[0].model(), makers[-1]
    ini = first.file_name if first else "moses.ini"
    values = {key: str(last.out if KINDS[last.command].file else last.out / ini)}
    sized = isinstance(node, yaml.MappingNode) and any(k.value == "size" for k, _ in node.value)
    if first is None and (command == "prune" or sized):
        inputs = training.as_inputs(vars(makers[0].args))
        joined = [makers[0].out / name for name in JOINED_TEXT]
        values["source"], values["target"] = map(
            str, joined if inputs.are_joined else inputs.files[:2]
        )
    return values


def read_plan(document: ConfigFile, threads: int | None) -> tuple[Path, list[Step]]:
    """The output folder and the steps. Their paths are as written, relative to the config."""
    _check_version(document)
    top = document.mapping(document.root, "the config", ["version", "out", "steps", *KINDS])
    out = Path(f"{document.path.stem}.out")
    if "out" in top:
        out = Path(document.argument(top["out"], "out"))
    steps: list[Step] = []
    for command in _order(document, top):
        kind = KINDS[command]
        defaults = {**kind.defaults, kind.out: str(out / command / kind.file)}
        defaults |= _inherited(command, top[command], steps)
        defaults |= {"threads": str(threads)} if threads else {}
        step = _step(document, command, top[command], defaults)
        to_come = {earlier.folder / name for earlier in steps for name in JOINED_TEXT}
        for path in (path for path in step.texts() if Path(path) not in to_come):
            require_readable(path)
        places = step.out.resolve(), step.folder.resolve()
        for other in (s for s in steps if s.out.resolve() in places):
            cause = f"{other.command} and {command} would both write to {other.out}"
            raise document.fault(top[command], cause, "Give each a folder of its own.")
        steps.append(step)
    return out, steps
