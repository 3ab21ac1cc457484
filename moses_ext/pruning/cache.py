"""Scores on disk, keyed by the content of the inputs and by the settings."""

from __future__ import annotations

import hashlib
import json
import mmap
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext.arrays import Floats
from moses_ext.errors import BusyError, InputError
from moses_ext.io.inputs import CHUNK_BYTES, open_bytes
from moses_ext.io.locks import sweep
from moses_ext.io.outputs import atomic_file, make_folder

#: Part of every key. Raise it when a criterion's numbers change, and old files are passed over.
FORMAT_VERSION = 1
#: A file is one criterion's scores for one model, so this is about ten runs, whatever the size.
DEFAULT_FILES = 32
_OUR_FILE = re.compile(r".+\.v\d+\.[0-9a-f]{24}\.npy(\.gz)?")
_PACKED, _UNPACKED = ".npy.gz", ".npy"
#: Each holds all the columns of a large table, and is quickly made again.
_UNPACKED_FILES = 2
_ALIGNMENT = 64
_DAMAGE = InputError, ValueError, EOFError, IndexError


def _read_header(stream: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    npy.read_magic(stream)
    shape, _, dtype = npy.read_array_header_1_0(stream)
    if dtype.kind not in "biuf":
        raise ValueError("the array holds no numbers")
    return shape, dtype


class ScoreCache:
    """Keeps arrays as ``.npy`` files in ``folder``. Without a folder, nothing is stored.

    Only the ``files`` that were used last stay, and all that this run has used.
    """

    def __init__(self, folder: Path | None = None, files: int | None = None) -> None:
        self.folder = folder
        self._files = files or DEFAULT_FILES
        self._used: set[Path] = set()

    def _path(self, name: str, key: object, suffix: str = _PACKED) -> Path | None:
        if self.folder is None:
            return None
        digest = hashlib.sha256(json.dumps(key, sort_keys=True, default=repr).encode()).hexdigest()
        return self.folder / f"{name}.v{FORMAT_VERSION}.{digest[:24]}{suffix}"

    def load(self, name: str, key: object) -> Floats | None:
        if path := self._path(name, key):
            # A missing or damaged file only means that the work is done again.
            with suppress(*_DAMAGE), open_bytes(path) as stream:
                shape, dtype = _read_header(stream)
                content = memory.Column(np.uint8)
                while piece := stream.read(CHUNK_BYTES):
                    content.extend(np.frombuffer(piece, np.uint8))
                values = content.finish().view(dtype).reshape(shape)
                self._note_use(path)
                return values
        return None

    def map(self, name: str, key: object) -> list[NDArray[Any]] | None:
        """Map the arrays that ``store_unpacked`` was given; ``None`` if they are missing."""
        if path := self._path(name, key, _UNPACKED):
            with suppress(OSError, *_DAMAGE), path.open("rb") as file:
                content, arrays = memory.map_file(file, mmap.ACCESS_READ), list[NDArray[Any]]()
                while not arrays or len(arrays) <= arrays[0][0]:
                    (length,), dtype = _read_header(file)
                    arrays.append(np.frombuffer(content, dtype, length, file.tell()))
                    file.seek(arrays[-1].nbytes + -arrays[-1].nbytes % _ALIGNMENT, os.SEEK_CUR)
                self._note_use(path)
                return arrays[1:]
        return None

    def store(self, name: str, key: object, values: Floats) -> None:
        self._write(self._path(name, key), [values], 1)

    def store_unpacked(self, name: str, key: object, arrays: Sequence[NDArray[Any]]) -> None:
        self._write(
            self._path(name, key, _UNPACKED), [np.array([len(arrays)]), *arrays], _ALIGNMENT
        )

    def _write(self, path: Path | None, arrays: Sequence[NDArray[Any]], alignment: int) -> None:
        if path is None:
            return
        make_folder(path.parent)
        # A run that is writing this very file has the same scores.
        with suppress(BusyError), atomic_file(path, quick=True) as file:
            for array in map(np.ascontiguousarray, arrays):
                npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(array))
                file.writelines(array[part].tobytes() for part in memory.parts(len(array)))
                file.write(bytes(-array.nbytes % alignment))
        self._note_use(path)

    def discard(self, name: str, key: object) -> None:
        if path := self._path(name, key):
            with suppress(OSError):
                path.unlink()

    def _note_use(self, path: Path) -> None:
        """Mark a file as just used, and remove those that were used longest ago.

        Faults are ignored, since the cache may be read-only and another run may remove any file.
        """
        self._used.add(path)
        with suppress(OSError):
            os.utime(path)
        sweep(path.parent)
        times = {}
        for file in path.parent.glob(f"*{path.suffix}"):
            with suppress(OSError):
                if _OUR_FILE.fullmatch(file.name):
                    times[file] = file in self._used, file.stat().st_mtime_ns
        most = min(self._files, _UNPACKED_FILES) if path.suffix == _UNPACKED else self._files
        for file in set(sorted(times, key=times.__getitem__)[:-most]) - self._used:
            with suppress(OSError):
                file.unlink()
