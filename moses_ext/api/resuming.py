"""Which steps of a build are finished, so that a later run does only what has changed."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from moses_ext import __version__
from moses_ext.io.inputs import content_digest
from moses_ext.io.outputs import make_folder, write_json
from moses_ext.memory import release_freed_memory
from moses_ext.pruning.report import Report

log = logging.getLogger(__name__)

_RECORD, _FORMAT_VERSION = "step.json", 1


def _digests(folder: Path) -> dict[str, str]:
    files = (file for file in sorted(folder.iterdir()) if file.is_file() and file.name != _RECORD)
    return {file.name: content_digest(file) for file in files if not file.name.startswith(".")}


class Steps:
    """Each step has a folder of its own in ``work``, and depends on all the steps before it."""

    def __init__(self, work: Path) -> None:
        self._work = work
        # An ini names its files by absolute paths.
        self._so_far: list[object] = [_FORMAT_VERSION, __version__, str(work)]

    def run(
        self, name: str, settings: Mapping[str, object], step: Callable[[Path, bool], Report]
    ) -> Report:
        """What ``step`` returns, or did when it last had the same settings and inputs.

        It gets its folder, and whether an unfinished run of just this step has been there.
        """
        folder = make_folder(self._work / name)
        key = hashlib.sha256(repr([*self._so_far, settings]).encode()).hexdigest()
        record: Report = {}
        with suppress(OSError, ValueError, TypeError):
            record = dict(json.loads((folder / _RECORD).read_bytes()))
        same = record.get("key") == key
        if same and "result" in record and record.get("files") == _digests(folder):
            log.info(f"Reusing {folder}")
        else:
            write_json(folder / _RECORD, begun := {"version": _FORMAT_VERSION, "key": key})
            result = step(folder, same and "result" not in record)
            release_freed_memory()
            record = {**begun, "files": _digests(folder), "result": result}
            write_json(folder / _RECORD, record)
        self._so_far += [key, record["files"]]
        return dict(record["result"])
