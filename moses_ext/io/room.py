"""Refusing long work that the disk could not hold."""

from __future__ import annotations

import shutil
from pathlib import Path

from moses_ext.errors import WriteError
from moses_ext.io.inputs import StrPath
from moses_ext.io.locks import in_scratch
from moses_ext.values import format_bytes


def require_room(folder: StrPath, size: float, what: str) -> None:
    """Fail now unless ``folder``, which need not exist yet, has room for ``size`` more bytes.

    ``what`` is the work, as in "training".
    """
    place = Path(folder).absolute()
    places = [place, *place.parents]
    try:
        total, _, free = shutil.disk_usage(next(up for up in places if up.exists()))
    except OSError:  # A write will tell what is wrong, if anything is.
        return
    if total and free < size:  # Some network file systems report no sizes.
        raise WriteError(
            next(up for up in places if not in_scratch(up)),
            f"{what} needs about {format_bytes(size)} of disk, and {format_bytes(free)} is free",
            "Free some space there, or choose another place.",
        )
