"""The paths that a decoder's configuration names."""

from __future__ import annotations

import os
import re
from pathlib import Path

from moses_ext.errors import InputError, quoted

#: What Moses' loaders append to a path, for compressed and binarised files.
_IMPLIED_SUFFIXES = ("", ".gz", ".minphr", ".minlexr", ".binphr.idx", ".binlexr.idx")
_LONGEST_PATH = 4096


def exists_as_moses_sees_it(path: Path) -> bool:
    return any(os.path.exists(f"{path}{suffix}") for suffix in _IMPLIED_SUFFIXES)  # noqa: PTH110


def moses_can_read(path: Path) -> bool:
    """Moses ends a path at white space, and a line at ``#``."""
    return not re.search(r"[ \t\r\n#]", str(path.absolute()))


def _locate(written: str, ini: Path) -> Path:
    return Path(written) if exists_as_moses_sees_it(Path(written)) else ini.parent / written


def resolve_path(written: str, ini: Path) -> Path:
    """Try a relative path against the working directory, as Moses does, then the ini's folder."""
    if "\0" in written:
        raise InputError(ini, f"{quoted(written)} is not a path", "Repair the line.")
    path = _locate(written, ini)
    # Only the folder is resolved: the name may be a link whose suffix tells Moses the format.
    return path.parent.resolve() / path.name


def end_of_path(text: str, start: int, ini: Path) -> int:
    """A path may hold spaces, ``=`` and ``#``: it runs as far as it names something that exists."""
    stops = re.finditer(r"[ \t#]|$", text[start : start + _LONGEST_PATH])
    for end in reversed([start + stop.start() for stop in stops]):
        if exists_as_moses_sees_it(path := _locate(text[start:end], ini)) and not path.is_dir():
            return end
    return start
