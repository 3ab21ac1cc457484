"""How a ``moses.ini`` is written: its sections, comments, feature lines and weight lines."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import InputError, UsageError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.outputs import atomic_file
from moses_ext.io.sentences import split_words
from moses_ext.model.magic import refuse_packed
from moses_ext.model.paths import end_of_path
from moses_ext.model.protocol import TUNED_BY, Weights, check_weight
from moses_ext.values import float_or_nan

#: The comment that names a model's recipe for raw text. Moses would refuse a section of ours.
RECIPE = "# Recipe for raw text: "
_PATH_START = re.compile(r"[^#]*?[ \t]path=")
TRUE, _FALSE = {"1", "true", "y", "yes"}, {"0", "false", "n", "no"}


class IniLine(NamedTuple):
    #: ``None`` for a switch.
    number: int | None
    text: str


def _without_comment(line: str, section: str | None, ini: Path) -> str:
    end = 0
    if section in ("weight-file", "unknown-lhs"):
        end = end_of_path(line, 0, ini)
    elif before := _PATH_START.match(line):
        end = end_of_path(line, before.end(), ini)
    return (line[:end] + line[end:].partition("#")[0]).strip(" \t")


def read_sections(path: StrPath) -> dict[str, list[IniLine]]:
    """The lines of each section, without comments. ``RECIPE`` and ``TUNED_BY`` count as sections.

    As in Moses, a repeated section appends, and one without lines does not count.
    """
    sections: dict[str, list[IniLine]] = {}
    current = None
    for number, raw in enumerate(read_lines(path), 1):
        line = os.fsdecode(raw)
        for ours in filter(line.startswith, (RECIPE, TUNED_BY)):
            sections[ours] = [IniLine(number, line.removeprefix(ours))]
        text = _without_comment(line, current, Path(path))
        if heading := re.match(r"\[([^][]+)\]", text):
            current = heading[1].strip()
        elif text and current is None:
            refuse_packed(path, raw)
            cause = f"{quoted(text)} comes before any [section], so this is not a moses.ini"
            raise InputError(path, cause, "Check the order of the arguments.", number)
        elif text and current is not None:
            sections.setdefault(current, []).append(IniLine(number, text))
    return sections


def _split_feature(text: str, ini: Path) -> list[str]:
    """Split a feature's line before each ``key=``, which lets a value hold spaces."""
    before_key = re.compile(r"(?<![ \t])[ \t]+(?=[\w-]+=)")
    if not (before := _PATH_START.match(text)):
        return before_key.split(text)
    end = end_of_path(text, before.end(), ini)
    *head, key = before_key.split(text[: before.end()])
    rest, *tail = before_key.split(text[end:])
    return [*head, key + text[before.end() : end] + rest, *tail]


def parse_feature(line: IniLine, ini: Path) -> tuple[str, dict[str, str]]:
    """The kind and the arguments of ``Kind key=value ...``."""
    kind, *pairs = _split_feature(line.text, ini)
    if not re.fullmatch(r"\w+", kind):
        cause = f"expected 'Type key=value ...', but found {quoted(line.text)}"
        raise InputError(ini, cause, "Repair the feature line.", line.number)
    return kind, dict(pair.split("=", 1) for pair in pairs)


def parse_weights(lines: Iterable[IniLine], ini: Path) -> Weights:
    weights = {}
    for number, text in lines:
        name, equals, written = text.rpartition("=")  # A sparse name may hold "=".
        try:
            values = tuple(map(float, written.split()))
        except ValueError:
            values = ()
        if not (equals and values and all(map(math.isfinite, values))):
            cause = f"expected 'Name= number ...', but found {quoted(text)}"
            raise InputError(ini, cause, "Repair the weight line.", number)
        weights[name.strip()] = tuple(check_weight(value, ini, number) for value in values)
    return weights


def format_weights(weights: Weights) -> list[str]:
    """Write ``Name= w1 w2`` for each feature, with enough digits to read back the same."""
    return [
        " ".join([f"{name}=", *(repr(float(value)).removesuffix(".0") for value in values)])
        for name, values in weights.items()
    ]


def read_weight_file(path: StrPath) -> dict[str, tuple[float, ...]]:
    """The ``name weight`` lines of a file that ``[weight-file]`` names."""
    weights: dict[str, tuple[float, ...]] = {}
    for number, line in enumerate(read_lines(path), 1):
        if not (words := split_words(line)) or words[0].startswith(b"#"):
            continue
        weight = float_or_nan(b" ".join(words[1:]))
        if math.isnan(weight):
            cause = f"expected 'name weight', but found {quoted(line)}"
            raise InputError(path, cause, "Repair the line.", number)
        weights[os.fsdecode(words[0])] = (check_weight(weight, path, number),)
    return weights


def write_weight_file(path: StrPath, weights: Weights) -> None:
    with atomic_file(path) as file:
        file.writelines(os.fsencode(f"{name} {weight!r}\n") for name, (weight,) in weights.items())


def can_stand_in_ini(value: str) -> bool:
    """Whether Moses would read this line as a value, and not as a comment or a heading."""
    return not re.search(r"^\[|#|\n|^$", value)


def truth(name: str, value: str) -> bool:
    if value.lower() not in TRUE | _FALSE:
        raise UsageError(f"{name} is {quoted(value)}. Give it true or false.")
    return value.lower() in TRUE
