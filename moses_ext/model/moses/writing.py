"""Writing a ``moses.ini``, with the files that go beside it."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

from moses_ext.io.outputs import atomic_file, write_text
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.switches import FILE_SECTIONS, ON_OR_OFF
from moses_ext.model.moses.syntax import RECIPE, can_stand_in_ini, write_weight_file
from moses_ext.model.paths import record
from moses_ext.model.protocol import TUNED_BY, weights_beside

log = logging.getLogger(__name__)


def _with_weight_file(ini: MosesConfig, file: Path, folder: Path | None) -> MosesConfig:
    """Move any new sparse weights into a file, as an ini cannot hold names with "#" in them."""
    sparse, lines = ini.sparse_among(ini.weights), (ini.written or {}).get("weight", ())
    if sparse.keys() <= {line.text.rpartition("=")[0].strip() for line in lines}:
        return ini
    write_weight_file(file, ini.sparse_weights())
    dense = {name: values for name, values in ini.weights.items() if name not in sparse}
    named = {"weight-file": [str((folder or file.parent).absolute() / file.name)]}
    return replace(ini, weights=dense).with_sections(named)


def write_moses_ini(ini: MosesConfig, path: Path, comment: str, folder: Path | None) -> None:
    ini = _with_weight_file(ini, weights_beside(path), folder)
    for name, values in ini.sections.items():
        if name not in FILE_SECTIONS and not all(map(can_stand_in_ini, values)):
            log.warning(f"an ini cannot hold -{name} {' '.join(values)}. Give that switch too.")
    # On the command line a bare switch is on, but Moses skips a section without lines.
    sections = {
        name: values or ("true",) * (name in ON_OR_OFF) for name, values in ini.lines().items()
    }
    parts = ["\n".join([f"[{name}]", *values]) for name, values in sections.items()]
    heading = [f"# {line}" for line in comment.splitlines()]
    heading += [TUNED_BY + ini.metric] * bool(ini.metric)
    files = [file for feature in ini.features for file in feature.files]
    files += map(Path, ini.sections.get("weight-file", ()))
    if recipe := ini.recipe:
        if isinstance(recipe, bytes):
            with atomic_file(beside := path.with_suffix(".recipe")) as file:
                file.write(recipe)
            recipe = (folder or beside.parent).resolve() / beside.name
        heading.append(f"{RECIPE}{recipe}")
        files.append(recipe)
    heading += record(files, path, folder)
    parts[:0] = ["\n".join(heading)] * bool(heading)
    write_text(path, "\n\n".join(parts) + "\n")
