"""Scores on disk, keyed by the content of the inputs and by the settings."""

from __future__ import annotations

import hashlib
import io
import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.errors import InputError
from moses_ext.io.inputs import open_bytes
from moses_ext.io.outputs import atomic_file, make_folder

#: Part of every key. Raise it when a criterion's numbers change, and old files are passed over.
FORMAT_VERSION = 1


class ScoreCache:
    """Arrays as gzipped ``.npy`` files in ``folder``; without a folder, nothing is stored."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder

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
                return values
        return None

    def store(self, name: str, key: object, values: Floats) -> None:
        if path := self._path(name, key):
            make_folder(path.parent)
            # Given the compressing stream itself, numpy would write past it to the descriptor.
            content = io.BytesIO()
            np.save(content, values, allow_pickle=False)
            with atomic_file(path) as file:
                file.write(content.getbuffer())

    def discard(self, name: str, key: object) -> None:
        if path := self._path(name, key):
            path.unlink(missing_ok=True)
