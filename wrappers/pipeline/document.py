"""A YAML file as nodes: each knows its line, and a scalar stays the text that was written.

So ``010``, ``1e-3`` and a file called ``no`` reach a flag just as they would from a shell.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection
from pathlib import Path

import yaml

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import read_text_lines

MAX_CHARACTERS = 100_000
MAX_DEPTH = 16
MAX_ALIASES = 100
_QUOTE_SINGLY = "Put text with a backslash in single quotes."
_STANDARD = "tag:yaml.org,2002:"
_TAGS = {None, "!", *(_STANDARD + name for name in ("str", "int", "float", "bool", "seq", "map"))}


def is_null(node: yaml.Node) -> bool:
    return bool(node.tag == f"{_STANDARD}null")


class ConfigFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = self._read()
        try:
            self._check_limits(text)
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as fault:
            line = fault.problem_mark.line + 1 if fault.problem_mark else None
            remedy = "Indent with spaces, and quote a value that has ': ' in it."
            raise InputError(path, f"this is not YAML ({fault.problem})", remedy, line) from None
        except yaml.reader.ReaderError as fault:
            line = text.count("\n", 0, fault.position) + 1
            raise InputError(path, "it has a control character", "Remove it.", line) from None
        except (ValueError, OverflowError):
            # PyYAML lets these out of an escape such as \UFFFFFFFF.
            raise InputError(path, "an escape in it is no character", _QUOTE_SINGLY) from None
        if root is None:
            raise InputError(path, "it is empty", "Give it a step, such as 'train:' or 'prune:'.")
        self.root: yaml.Node = root

    def _read(self) -> str:
        text = ""
        try:
            for line in read_text_lines(self.path):
                text += line.rstrip(" \t") + "\n"  # PyYAML refuses a tab after a value.
                if len(text) > MAX_CHARACTERS:
                    cause = f"it is longer than the limit of {MAX_CHARACTERS:,} characters"
                    raise InputError(self.path, cause, "Check that this is the config.")
        except InputError as fault:
            if "`encoding`" not in fault.remedy:
                raise
            raise InputError(self.path, fault.cause, "Save it as UTF-8.", fault.line) from None
        return text

    def _check_limits(self, text: str) -> None:
        """Parsing into events needs no recursion and expands no alias."""
        depth = aliases = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            if depth > MAX_DEPTH:
                raise self.fault(event, f"it nests more than {MAX_DEPTH} deep", "A config needs 3.")
            if aliases > MAX_ALIASES:
                raise self.fault(event, f"it has more than {MAX_ALIASES} aliases", "Use fewer.")
            if (tag := getattr(event, "tag", None)) not in _TAGS:
                raise self.fault(
                    event, f"the tag {quoted(str(tag))} means nothing here", "Remove it."
                )

    def fault(self, place: yaml.Node | yaml.Event, cause: str, remedy: str) -> InputError:
        line = place.start_mark.line + 1 if place.start_mark else None
        return InputError(self.path, cause, remedy, line)

    def mapping(self, node: yaml.Node, owner: str, keys: Collection[str]) -> dict[str, yaml.Node]:
        """Refuses a key that is not one of ``keys``, or that comes twice."""
        if is_null(node):
            return {}
        if not isinstance(node, yaml.MappingNode):
            raise self.fault(node, f"{owner} is not a mapping", "Write lines like 'key: value'.")
        entries: dict[str, yaml.Node] = {}
        for key, value in node.value:
            name = self.choice(key, f"key of {owner}", keys)
            if name in entries:
                raise self.fault(key, f"{owner} has {name} twice", "Remove one.")
            entries[name] = value
        return entries

    def choice(self, node: yaml.Node, what: str, choices: Collection[str]) -> str:
        name = self.text(node, f"a {what}")
        if name not in choices:
            (nearest,) = difflib.get_close_matches(name[:100].lower(), choices, n=1, cutoff=0)
            raise self.fault(node, f"{quoted(name)} is not a {what}", f"Did you mean {nearest!r}?")
        return name

    def text(self, node: yaml.Node, what: str) -> str:
        if not isinstance(node, yaml.ScalarNode) or is_null(node) or "\0" in node.value:
            raise self.fault(node, f"{what} must be one word, number or path", "Give it one.")
        if re.search("[\ud800-\udfff]", node.value):
            raise self.fault(node, f"an escape in {what} is no character", _QUOTE_SINGLY)
        return str(node.value)

    def argument(self, node: yaml.Node, what: str) -> str:
        """Like ``text``, with a leading ``~/`` expanded as a shell would."""
        text = self.text(node, what)
        return str(Path(text).expanduser()) if text.startswith("~/") else text

    def items(self, node: yaml.Node) -> list[yaml.Node]:
        """A list's items. A lone value stands for a list of one."""
        return list(node.value) if isinstance(node, yaml.SequenceNode) else [node]

    def truth(self, node: yaml.Node, what: str) -> bool:
        value = yaml.SafeLoader.bool_values.get(self.text(node, what).lower())
        if value is None:
            raise self.fault(node, f"{what} is a switch", "Give it true or false.")
        return bool(value)
