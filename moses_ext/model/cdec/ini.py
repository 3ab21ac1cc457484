"""``cdec.ini``, and the weights that go with it."""

from __future__ import annotations

import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import InputError, UsageError, quoted, worded
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.outputs import write_text
from moses_ext.model.cdec.grammar import is_glue, score_names
from moses_ext.model.cdec.options import LATER_FUNCTIONS, MODEL_FILES, RUN_FILES, parse_flags
from moses_ext.model.paths import record, resolve_path
from moses_ext.model.protocol import (
    TUNED_BY,
    OtherWeights,
    Weights,
    as_weights,
    check_weight,
    weights_beside,
)
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.model.text import TextFormat
from moses_ext.values import float_or_nan

log = logging.getLogger(__name__)

LN_10 = math.log(10)
POP_LIMIT = "cubepruning_pop_limit"
#: cdec makes no such distinction. Among more weights, those named as by its templates are sparse.
_MOST_DENSE = 100
_SPARSE = re.compile(r":|^Shape_")
#: Tried beside the ini when neither it nor the user names the weights.
_USUAL_WEIGHTS = ("weights", "weights.final", "weights.txt")
_LANGUAGE_MODEL = re.compile(r"KLanguageModel((?:\s+-x|\s+-[nm]\s+\S+)*)\s+(.+?)((?:\s+-.*)?)")
#: An argument of a feature function, after any option that takes a name or a number.
_ARGUMENT = re.compile(r"(?<=\s)(-[nNUBT45Sop]\s+|--name[\s=]+)?(--\w+=|-v(?=\S))?(\S+)")


class KLanguageModel(NamedTuple):
    """The feature function that scores with a language model, as a cdec.ini names it."""

    path: Path
    options: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return dict(zip(self.options, self.options[1:], strict=False)).get("-n", "LanguageModel")

    def __str__(self) -> str:
        return " ".join(["KLanguageModel", *self.options, str(self.path)])


@dataclass(frozen=True)
class CdecIni:
    """A ``Model`` for cdec, with its weights. Its grammars are named ``Grammar0`` and so on."""

    path: Path
    #: Every key but ``grammar``, ``feature_function`` and ``weights``.
    settings: tuple[tuple[str, str], ...]
    grammars: Mapping[str, Path]
    #: The feature functions that are not among ``models``.
    functions: tuple[str, ...]
    models: tuple[KLanguageModel, ...]
    weights: Weights
    weights_path: Path
    metric: str = ""

    @property
    def file_name(self) -> str:
        return "cdec.ini"

    @property
    def text(self) -> TextFormat:
        """cdec has no factors."""
        return TextFormat(delimiter=b"")

    def setting(self, key: str, default: str = "") -> str:
        return dict(self.settings).get(key, default)

    def integer(self, key: str, default: int) -> int:
        value = self.setting(key, str(default))
        if not re.fullmatch(r"[0-9]{1,9}", value):
            raise InputError(self.path, f"{key} is {quoted(value)}", "Give it a whole number.")
        return int(value)

    def weight(self, name: str) -> float:
        return self.weights.get(name, (0.0,))[0]

    def translation_tables(self) -> list[Table]:
        own = {"Glue", "PassThrough", "WordPenalty"}
        own |= {model.name + suffix for model in self.models for suffix in ("", "_OOV")}
        weighted = tuple(name for name in self.weights if name not in own)
        return [
            Table(
                path,
                Syntax.CDEC,
                name=name,
                score_names=score_names(path, weighted),
                text=self.text,
            )
            for name, path in self.grammars.items()
            if not is_glue(path)
        ]

    def reordering_tables(self) -> list[Table]:
        return []

    def language_models(self) -> dict[str, Path]:
        return {model.name: model.path for model in self.models}

    def other_weights(self) -> OtherWeights:
        word = -self.weight("WordPenalty") / LN_10 if "WordPenalty" in self.functions else 0.0
        # A model with -m scores classes of words. A penalty for each rule is among its features.
        surface = (model.name for model in self.models if "-m" not in model.options)
        return OtherWeights(word, 0.0, {name: self.weight(name) / LN_10 for name in surface})

    def tuneable_sparse_weights(self) -> Weights:
        many = len(self.weights) > _MOST_DENSE
        return {name: own for name, own in self.weights.items() if many and _SPARSE.search(name)}

    def files(self) -> list[Path]:
        paths = [self.weights_path, *self.grammars.values(), *(m.path for m in self.models)]
        paths += [Path(value) for key, value in self.settings if key in MODEL_FILES]
        functions = [*self.functions, *(" ".join(model.options) for model in self.models)]
        functions += [value for key, value in self.settings if key in LATER_FUNCTIONS]
        paths += map(Path, re.findall(r"/\S+", " ".join(functions)))
        return [self.path, *(path for path in paths if path.is_file())]

    def with_tables(self, paths: Mapping[str, Path]) -> CdecIni:
        grammars = {name: paths.get(name, old).absolute() for name, old in self.grammars.items()}
        return replace(self, grammars=grammars)

    def with_language_models(self, paths: Mapping[str, Path]) -> CdecIni:
        models = (m._replace(path=paths.get(m.name, m.path).absolute()) for m in self.models)
        return replace(self, models=tuple(models))

    def with_weights(self, weights: Weights) -> CdecIni:
        return replace(self, weights={**self.weights, **as_weights(weights)})

    def with_metric(self, metric: str) -> CdecIni:
        return replace(self, metric=metric)

    def with_flags(self, flags: Sequence[str], *, effort: bool = True) -> CdecIni:
        """The ini that makes cdec do, with no flags, what it does with these."""
        entries, foreign = parse_flags(flags)
        entries = [entry for entry in entries if effort or entry[0] != POP_LIMIT]
        if foreign:
            log.warning(f"a cdec.ini cannot hold {' '.join(foreign)}, which cdec does not know.")
        for key, _ in entries:
            if key in ("config", "weights"):
                raise UsageError(f"--{key} cannot be one of cdec's flags here. Leave it out.")
        replaced = {key for key, _ in entries} - {*LATER_FUNCTIONS}
        kept = tuple(entry for entry in self.settings if entry[0] not in replaced)
        return replace(self, settings=kept)._with_entries(entries)

    def _with_entries(self, entries: Iterable[tuple[str, str]]) -> CdecIni:
        settings, grammars = list(self.settings), dict(self.grammars)
        functions, models = list(self.functions), list(self.models)
        for key, value in entries:
            if key.startswith(("coarse_to_fine", "ctf_")):
                cause = "coarse-to-fine grammars are not supported, as their lines are interlinked"
                raise InputError(self.path, cause, f"Use the fine rules alone, without {key}.")
            if key == "grammar":
                grammars[f"Grammar{len(grammars)}"] = resolve_path(value, self.path)
            elif key in (*MODEL_FILES, *RUN_FILES) and value != "-":
                settings.append((key, str(resolve_path(value, self.path))))
            elif key in LATER_FUNCTIONS:
                settings.append((key, _with_absolute_paths(value, self.path)))
            elif key != "feature_function":
                settings.append((key, value))
            elif model := _LANGUAGE_MODEL.fullmatch(value):
                options = tuple(_with_absolute_paths(model[1] + model[3], self.path).split())
                models.append(KLanguageModel(resolve_path(model[2], self.path), options))
            else:
                functions.append(_with_absolute_paths(value, self.path))
        return replace(
            self,
            settings=tuple(settings),
            grammars=grammars,
            functions=tuple(functions),
            models=tuple(models),
        )

    def save(self, path: StrPath, comment: str = "", folder: Path | None = None) -> None:
        """Write the ini and its weights. ``folder`` is where they will be moved, if staged."""
        path = Path(path)
        weights = weights_beside((folder or path.parent).absolute() / path.name)
        entries = [*self.settings, *(("grammar", str(file)) for file in self.grammars.values())]
        entries += [("feature_function", str(f)) for f in (*self.functions, *self.models)]
        entries.append(("weights", str(weights)))
        for _, value in entries:
            if "#" in value:
                raise InputError(value, "a cdec.ini cannot name a path with # in it", "Rename it.")
        for model in self.models:
            if re.search(r"\s", str(model.path)):
                log.warning(f"cdec cannot load a language model from {model.path}: it has a space.")
        # cdec refuses a file of under five bytes, which the heading rules out.
        lines = [f"# The weights of {path.name}"]
        for name, (weight,) in self.weights.items():
            # cdec takes a line's last = or tab for the end of the name.
            lines.append(("\t" if "=" in name else " ").join([name, repr(float(weight))]))
        write_text(weights_beside(path), "\n".join([*lines, ""]))
        lines = [f"# {line}" for line in comment.splitlines()]
        lines += [TUNED_BY + self.metric] * bool(self.metric)
        files = [*self.grammars.values(), *self.language_models().values(), weights]
        files += (Path(value) for key, value in self.settings if key in MODEL_FILES)
        lines += record(files, path, folder)
        write_text(path, "\n".join([*lines, *map("=".join, entries), ""]))


def _with_absolute_paths(function: str, ini: Path) -> str:
    """Make the paths among a feature function's arguments absolute.

    Each function parses its own arguments, so any word that names a file is taken for a path.
    """

    def absolute(argument: re.Match[str]) -> str:
        named, option, word = argument.groups("")
        # The syntactic reordering models are named by the stem of two files.
        for suffix in () if named or word.isdigit() or word[0] == "-" else ("", ".left"):
            if os.path.isfile(path := resolve_path(word + suffix, ini)):  # noqa: PTH113
                if not re.search(r"[\s#]", str(path)):
                    return option + str(path).removesuffix(suffix)
                log.warning(f"{word} stays relative, as cdec cannot read the path {path}.")
        return argument[0]

    return _ARGUMENT.sub(absolute, function)


def read_weights(path: StrPath) -> Weights:
    """Read a file of weights. One that is no number is refused, where cdec would read 0."""
    weights = {}
    for number, raw in enumerate(read_lines(path), 1):
        text = re.sub(r"\s#.*", "", os.fsdecode(raw))
        tabbed = re.fullmatch(r"([^ \t]+)\t([^ \t]+)", text)  # Only then may the name hold "=".
        words = tabbed.groups() if tabbed else re.findall(r"[^ \t=]+", text)
        if not words or words[0].startswith("#"):
            continue
        value = float_or_nan(" ".join(words[1:]))
        if not math.isfinite(value):
            cause = f"expected 'Name number', but found {quoted(raw)}"
            raise InputError(path, cause, "Give cdec's weights, one on each line.", number)
        weights[words[0]] = (check_weight(value, path, number),)
    if not weights:
        raise InputError(path, "it has no weights", "Give cdec's weights, one on each line.")
    return weights


def _find_weights(ini: Path) -> Path:
    if weights_beside(ini).is_file():
        return weights_beside(ini)
    found = [name for name in _USUAL_WEIGHTS if (ini.parent / name).is_file()]
    if len(found) != 1:
        cause = f"its weights could be {' or '.join(found)}" if found else "it names no weights"
        raise InputError(ini, cause, worded("Name their file with `weights`."))
    return ini.parent / found[0]


def _entries(ini: Path, lines: Sequence[bytes]) -> Iterator[tuple[str, str]]:
    for number, raw in enumerate(lines, 1):
        text = os.fsdecode(raw).partition("#")[0].strip(" \t")
        entry = re.fullmatch(r"(\w+)[ \t]*=[ \t]*(.*)", text)
        if text and not entry:
            cause = f"expected 'key=value', but found {quoted(text)}"
            raise InputError(ini, cause, "Repair the line.", number)
        if entry:
            yield entry[1], entry[2]


def read_cdec_ini(path: StrPath, weights: StrPath | None = None) -> CdecIni:
    """Read a cdec.ini. Its ``weights`` default to the file that it names, or one beside it."""
    ini = Path(path)
    entries = list(_entries(ini, lines := list(read_lines(ini))))  # A pipe is read only once.
    if dict(entries).get("formalism", "").lower() != "scfg":
        raise InputError(ini, "it does not say formalism=scfg", "Give a hierarchical model's ini.")
    named = (resolve_path(value, ini) for key, value in entries if key == "weights")
    file = Path(weights or next(named, None) or _find_weights(ini))
    comments = (os.fsdecode(line).partition(TUNED_BY)[2].strip() for line in lines)
    metric = next(filter(None, comments), "")
    empty = CdecIni(ini, (), {}, (), (), read_weights(file), file.absolute(), metric)
    return empty._with_entries(entry for entry in entries if entry[0] != "weights")
