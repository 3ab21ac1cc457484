"""``cdec.ini``, and the weights that go with it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.outputs import write_text
from moses_ext.model.cdec.grammar import is_glue, score_names
from moses_ext.model.paths import resolve_path
from moses_ext.model.protocol import OtherWeights, Weights, as_weights, check_weight, weights_beside
from moses_ext.model.tables.table import Syntax, Table

LN_10 = math.log(10)
#: The key of glue rules that replace or add to cdec's own.
EXTRA_GLUE = "scfg_extra_glue_grammar"
#: Tried beside the ini when neither it nor the user names the weights.
_USUAL_WEIGHTS = ("weights", "weights.final", "weights.txt")
_LANGUAGE_MODEL = re.compile(r"KLanguageModel((?:\s+-x|\s+-[nm]\s+\S+)*)\s+(.+?)((?:\s+-.*)?)")


class LanguageModel(NamedTuple):
    path: Path
    options: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return dict(zip(self.options, self.options[1:], strict=False)).get("-n", "LanguageModel")

    def __str__(self) -> str:
        return " ".join(["KLanguageModel", *self.options, str(self.path)])


@dataclass(frozen=True)
class CdecIni:
    """A cdec configuration with its weights; a ``Model``. Its grammars are ``Grammar0``, ..."""

    path: Path
    #: Every key but ``grammar``, ``feature_function`` and ``weights``.
    settings: tuple[tuple[str, str], ...]
    grammars: Mapping[str, Path]
    #: The feature functions that are not among ``models``.
    functions: tuple[str, ...]
    models: tuple[LanguageModel, ...]
    weights: Weights
    weights_path: Path

    @property
    def file_name(self) -> str:
        return "cdec.ini"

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
            Table(path, Syntax.CDEC, name=name, score_names=score_names(path, weighted))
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

    def files(self) -> list[Path]:
        paths = [self.weights_path, *self.grammars.values(), *self.language_models().values()]
        paths.append(Path(self.setting(EXTRA_GLUE)))
        return [self.path, *(path for path in paths if path.is_file())]

    def with_tables(self, paths: Mapping[str, Path]) -> CdecIni:
        grammars = {name: paths.get(name, old).absolute() for name, old in self.grammars.items()}
        return replace(self, grammars=grammars)

    def with_language_models(self, paths: Mapping[str, Path]) -> CdecIni:
        models = (m._replace(path=paths.get(m.name, m.path).absolute()) for m in self.models)
        return replace(self, models=tuple(models))

    def with_weights(self, weights: Weights) -> CdecIni:
        return replace(self, weights={**self.weights, **as_weights(weights)})

    def save(self, path: StrPath, comment: str = "") -> None:
        path = Path(path)
        for named in (*self.grammars.values(), *self.language_models().values()):
            if "#" in str(named):
                raise InputError(named, "a cdec.ini cannot name a path with # in it", "Rename it.")
        # cdec refuses a file of under five bytes, which the heading rules out.
        lines = [f"# The weights of {path.name}"]
        lines += [f"{name} {float(value)!r}" for name, (value,) in self.weights.items()]
        write_text(weights_beside(path), "\n".join([*lines, ""]))
        lines = [f"# {line}" for line in comment.splitlines()]
        lines += [f"{key}={value}" for key, value in self.settings]
        lines += [f"grammar={grammar}" for grammar in self.grammars.values()]
        lines += [f"feature_function={function}" for function in (*self.functions, *self.models)]
        write_text(path, "\n".join([*lines, ""]))


def read_weights(path: StrPath) -> Weights:
    """cdec reads a weight that is no number as 0. We refuse it."""
    weights = {}
    for number, raw in enumerate(read_lines(path), 1):
        words = re.findall(r"[^ \t=]+", os.fsdecode(raw))
        if not words or words[0].startswith("#"):
            continue
        try:
            (value,) = map(float, words[1:])
        except ValueError:
            value = math.nan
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
        raise InputError(ini, cause, "Give them with --weights FILE.")
    return ini.parent / found[0]


def _entries(ini: Path) -> Iterator[tuple[str, str]]:
    for number, raw in enumerate(read_lines(ini), 1):
        text = os.fsdecode(raw).partition("#")[0].strip(" \t")
        entry = re.fullmatch(r"(\w+)[ \t]*=[ \t]*(.*)", text)
        if text and not entry:
            cause = f"expected 'key=value', but found {quoted(text)}"
            raise InputError(ini, cause, "Repair the line.", number)
        if entry and entry[1].startswith(("coarse_to_fine", "ctf_")):
            cause = "coarse-to-fine grammars are not supported, as their lines depend on each other"
            raise InputError(ini, cause, "Use the fine rules alone.", number)
        if entry:
            yield entry[1], entry[2]


def read_cdec_ini(path: StrPath, weights: StrPath | None = None) -> CdecIni:
    """Without ``weights``, they are the file that the ini names or the obvious one beside it."""
    ini = Path(path)
    settings, grammars, functions, models = [], list[Path](), [], []
    for key, value in _entries(ini):
        if key == "grammar":
            grammars.append(resolve_path(value, ini))
        elif key == "weights":
            weights = weights or resolve_path(value, ini)
        elif key != "feature_function":
            settings.append((key, str(resolve_path(value, ini)) if key == EXTRA_GLUE else value))
        elif model := _LANGUAGE_MODEL.fullmatch(value):
            options = tuple((model[1] + model[3]).split())
            models.append(LanguageModel(resolve_path(model[2], ini), options))
        else:
            functions.append(value)
    if dict(settings).get("formalism", "").lower() != "scfg":
        raise InputError(ini, "it does not say formalism=scfg", "Give a hierarchical model's ini.")
    weights_path = Path(weights or _find_weights(ini))
    return CdecIni(
        ini,
        tuple(settings),
        {f"Grammar{number}": grammar for number, grammar in enumerate(grammars)},
        tuple(functions),
        tuple(models),
        read_weights(weights_path),
        weights_path.absolute(),
    )
