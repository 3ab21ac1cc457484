"""Scores on disk, keyed by the content of the inputs and by the settings."""

from __future__ import annotations

import hashlib
import io
import json
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.errors import BusyError, InputError
from moses_ext.io.inputs import open_bytes
from moses_ext.io.locks import sweep
from moses_ext.io.outputs import atomic_file, make_folder

#: Part of every key. Raise it when a criterion's numbers change, and old files are passed over.
FORMAT_VERSION = 1
#: A file is one criterion's scores for one model, so this is about ten runs, whatever the size.
DEFAULT_FILES = 32
_OUR_FILE = re.compile(r".+\.v\d+\.[0-9a-f]{24}\.npy\.gz")


class ScoreCache:
    """Arrays as gzipped ``.npy`` files in ``folder``; without a folder, nothing is stored.

    Only the ``files`` that were used last stay, and all that this run has used.
    """

    def __init__(self, folder: Path | None = None, files: int | None = None) -> None:
        self.folder = folder
        self._files = files or DEFAULT_FILES
        self._used: set[Path] = set()

    def _path(self, name: str, key: object) -> Path | None:
        if self.folder is None:
            return None
        digest = hashlib.sha256(json.dumps(key, sort_keys=True, default=repr).encode()).hexdigest()
        return self.folder / f"{name}.v{FORMAT_VERSION}.{digest[:24]}.npy.gz"

    def load(self, name: str, key: object) -> Floats | None:
        path = self._path(name, key)
        if path is not None:
            # A missing or damaged file only means that the work is done again.
            with suppress(InputError, ValueError, EOFError), open_bytes(path) as stream:
                values: Floats = np.load(io.BytesIO(stream.read()), allow_pickle=False)
                self._note_use(path)
                return values
        return None

    def store(self, name: str, key: object, values: Floats) -> None:
        if path := self._path(name, key):
            make_folder(path.parent)
            # Given the compressing stream itself, numpy would write past it to the descriptor.
            content = io.BytesIO()
            np.save(content, values, allow_pickle=False)
            # A run that is writing this very file has the same scores.
            with suppress(BusyError), atomic_file(path) as file:
                file.write(content.getbuffer())
            self._note_use(path)

    def discard(self, name: str, key: object) -> None:
        if path := self._path(name, key):
            with suppress(OSError):
                path.unlink()

    def _note_use(self, path: Path) -> None:
        """The cache may be read-only, and another run may remove any file at any moment."""
        self._used.add(path)
        with suppress(OSError):
            os.utime(path)
        sweep(path.parent)
        times = {}
        for file in path.parent.glob("*.npy.gz"):
            with suppress(OSError):
                if _OUR_FILE.fullmatch(file.name):
                    times[file] = file in self._used, file.stat().st_mtime_ns
        for file in set(sorted(times, key=times.__getitem__)[: -self._files]) - self._used:
            with suppress(OSError):
                file.unlink()
