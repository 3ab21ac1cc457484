"""The finished slow steps of a training run, kept until it succeeds so that a rerun can resume.

Each lies in ``.resume`` as ``vVERSION.DIGEST.NAME``, with a digest of its texts and settings.
"""

from __future__ import annotations

import hashlib
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from moses_ext.errors import InputError, WriteError
from moses_ext.io.inputs import StrPath, content_digest
from moses_ext.io.outputs import atomic_file, claimed_folder, make_folder

log = logging.getLogger(__name__)

_FOLDER = ".resume"
#: Raise it when a file that an earlier release kept would no longer do.
_VERSION = 1
_DIGITS = 24


def kept_files(out: Path, name: str = "*") -> list[Path]:
    """Those of every version and every text."""
    return list((out / _FOLDER).glob(f"v*.{'[0-9a-f]' * _DIGITS}.{name}"))


def _duplicate(file: Path, copy: Path) -> None:
    try:
        os.link(file, copy)
    except OSError:  # Not every file system has hard links.
        with file.open("rb") as source, atomic_file(copy, compress=False) as target:
            shutil.copyfileobj(source, target)


def _remove(files: Iterable[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()


class Checkpoints:
    def __init__(self, out: Path) -> None:
        self._out = out
        self.used: list[Path] = []

    def provide(
        self, file: Path, make: Callable[[], None], texts: Iterable[StrPath], *settings: object
    ) -> None:
        """Have ``make`` write ``file``, unless an earlier run made it from the same content."""
        key = " ".join([*map(content_digest, texts), *map(str, settings)])
        digest = hashlib.sha256(key.encode()).hexdigest()[:_DIGITS]
        kept = self._out / _FOLDER / f"v{_VERSION}.{digest}.{file.name}"
        self.used.append(kept)
        if kept.is_file():
            log.info(f"Reusing {file.name} from the unfinished run")
            _duplicate(kept, file)
        else:
            make()
            _remove(kept_files(self._out, file.name))
            make_folder(kept.parent)
            _duplicate(file, kept)


@contextmanager
def checkpoints(out: Path) -> Iterator[Checkpoints]:
    """They outlast a signal, a crash or a full disk, but not success."""
    with claimed_folder(out):
        kept = Checkpoints(out)
        try:
            yield kept
        except InputError as fault:
            if not isinstance(fault, WriteError):  # The same input would only fail again.
                _remove(kept.used)
            raise
        else:
            _remove(kept_files(out))
        finally:
            with suppress(OSError):
                (out / _FOLDER).rmdir()
