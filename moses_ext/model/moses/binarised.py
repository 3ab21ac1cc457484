"""Binarised tables: pruning the text that one was made from, and binarising the result."""

from __future__ import annotations

import glob
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from moses_ext.errors import UsageError, worded
from moses_ext.model.moses.config import Config
from moses_ext.model.moses.feature import BINARY_TABLES, Feature
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.paths import exists_as_moses_sees_it

_SHARED_ARGUMENTS = {
    *("name", "num-features", "input-factor", "output-factor", "table-limit", "type"),
    *("tuneable", "tuneable-components", "filterable"),
}
#: Today's Moses no longer builds the program for PhraseDictionaryBinary by default.
_COMPACT = "processPhraseTableMin -in {text} -out {stem} -nscores {scores}"
_COMMANDS = {
    "PhraseDictionaryOnDisk": "CreateOnDiskPt {sources} {targets} {scores} 100 2 {text} {stem}",
    "ProbingPT": "CreateProbingPT --input-pt {text} --output-dir {stem} --num-scores {scores}",
    REORDERING: "processLexicalTableMin -in {text} -out {stem}",
}


def is_binarised(feature: Feature) -> bool:
    if feature.kind != REORDERING or not (path := feature.path):
        return feature.kind in BINARY_TABLES
    return exists_as_moses_sees_it(path) and not (path.exists() or Path(f"{path}.gz").exists())


def binarised_files(path: Path) -> list[Path]:
    """The files of a binarised table, which an ini names by their stem or their folder."""
    found = path.iterdir() if path.is_dir() else path.parent.glob(f"{glob.escape(path.name)}*")
    own = re.compile(rf"{re.escape(path.name)}(\.min(phr|lexr)|\.bin(phr|lexr)\..+)?")
    return sorted(f for f in found if f.is_file() and (path.is_dir() or own.fullmatch(f.name)))


def text_table_remedy(binarised: Path, reordering: bool = False) -> str:
    """Advise which text table to give for a binarised one, by its path if it lies beside it."""
    stem = re.sub(r"\.(min(phr|lexr)|bin(phr|lexr)\.idx|bin|ondisk|probing)$", "", str(binarised))
    beside = [text for text in (f"{stem}.gz", stem) if Path(text).is_file()]
    usual = "model/reordering-table*.gz" if reordering else "model/phrase-table*.gz"
    return f"Give the text table that it was made from, probably {beside[0] if beside else usual}."


def with_text_tables(ini: Config, texts: Sequence[str]) -> Config:
    """The model with text tables in place of binarised ones. ``texts`` are ``NAME=FILE``."""
    features = {feature.name: feature for feature in ini.features}
    names = [name for name, feature in features.items() if is_binarised(feature)]
    for name, _, file in (text.partition("=") for text in texts):
        if name not in names or not file:
            raise UsageError(
                worded(
                    "`text_table` takes NAME=FILE, for a binarised table. {} has {}.",
                    ini.path,
                    ", ".join(names) or "none",
                )
            )
        old, own = features[name], {"name": name, "path": str(Path(file).absolute())}
        if old.kind != REORDERING:
            shared = {key: v for key, v in old.arguments.items() if key in _SHARED_ARGUMENTS}
            old = replace(old, kind="PhraseDictionaryMemory", arguments=shared)
        features[name] = old.with_arguments(own)
    return replace(ini, features=tuple(features.values()))


def how_to_binarise(before: Feature, text: Path) -> str:
    """The command that makes a table like ``before``'s from ``text``, and the ini's change."""
    stem, arguments = f"{str(text).removesuffix('.gz')}.bin", before.arguments
    command = _COMMANDS.get(before.kind, _COMPACT).format(
        text=shlex.quote(str(text)),
        stem=shlex.quote(stem),
        scores=arguments.get("num-features", 4),
        sources=arguments.get("input-factor", "0").count(",") + 1,
        targets=arguments.get("output-factor", "0").count(",") + 1,
    )
    kind = before.kind if before.kind in _COMMANDS else "PhraseDictionaryCompact"
    return f"run `{command}`, and make its line in the ini `{kind} ... path={stem}`"
