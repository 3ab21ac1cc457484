"""Rewriting an ini's paths and recorded sizes to those of the files that we would read."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.inputs import file_size, require_readable
from moses_ext.io.outputs import write_text
from moses_ext.model.load import as_model
from moses_ext.model.paths import (
    INI_NAMES,
    RECORDED,
    exists_as_moses_sees_it,
    noting_paths,
    spelt_like,
)


def _inis(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if found := sorted(ini for name in INI_NAMES for ini in path.rglob(name)):
        return found
    raise InputError(path, f"it holds no {' or '.join(INI_NAMES)}", "Give a model's folder.")


def _repointed(ini: Path) -> str:
    with noting_paths() as places:
        model = as_model(ini)
    for path in model.language_models().values():
        require_readable(path)
    places = {written: path for written, path in places.items() if exists_as_moses_sees_it(path)}
    lines = os.fsdecode(ini.read_bytes()).splitlines(keepends=True)
    names = "|".join(map(re.escape, sorted(places, key=len, reverse=True))) or "(?!)"
    named = re.compile(rf"(?<![^\s=,])(?<!name=)(?:{names})(?![^\s,#])")
    text = "".join(
        line
        if re.match(r"\s*#(?! Written (with|for) | Recipe for)", line)
        else named.sub(lambda m: spelt_like(m[0], places[m[0]]), line)
        for line in lines
    )
    return RECORDED.sub(_with_present_size, text)


def _with_present_size(record: re.Match[str]) -> str:
    size = file_size(record[3])
    return record[0] if size is None else record[0].replace(record[2], str(size), 1)


def repoint(paths: Iterable[Path]) -> dict[Path, bool]:
    """Rewrite the inis at these paths, and return whether each one changed.

    All are read first, because one may tell where another's files are.
    """
    texts = {ini: _repointed(ini) for path in paths for ini in _inis(path)}
    changed = {ini: text != os.fsdecode(ini.read_bytes()) for ini, text in texts.items()}
    for ini in filter(changed.get, texts):
        write_text(ini, texts[ini])
    return changed
