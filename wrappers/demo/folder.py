"""The demo writes only into a folder that it can call its own."""

from __future__ import annotations

from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.io.outputs import make_folder, write_text

_MARKER = ".moses-ext-demo"


def claim_folder(folder: Path) -> None:
    """Accept a new folder, an empty one, or one that an earlier demo claimed."""
    if (folder / _MARKER).is_file():
        return
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(
            f"{folder} exists, and the demo did not make it. Name a new or empty folder: "
            "moses-ext demo DIR"
        )
    note = (
        "'moses-ext demo' made this folder, and replaces its own files here when it runs again.\n"
    )
    write_text(make_folder(folder) / _MARKER, note)
