"""The paths that a decoder's configuration names, and where they lead once its folder has moved."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from moses_ext.errors import InputError, quoted

log = logging.getLogger(__name__)

INI_NAMES = ("moses.ini", "cdec.ini")
#: What Moses' loaders append to a path, for compressed and binarised files.
_IMPLIED_SUFFIXES = ("", ".gz", ".minphr", ".minlexr", ".binphr.idx", ".binlexr.idx")
_LONGEST_PATH = 4096
#: These commands say so in the first line of their ini, and always write the tables beside it.
_OURS = re.compile(rb"#.* (?:pruned|trained|converted) by moses-ext ")
_FIRST_TABLE = re.compile(rb"(?m)=(/.*?)/(?:phrase-table|rule-table|grammar)[^/ ]*(?: [\w-]+=.*)?$")
_noted: ContextVar[dict[str, Path]] = ContextVar("noted")


def exists_as_moses_sees_it(path: Path) -> bool:
    return any(os.path.exists(f"{path}{suffix}") for suffix in _IMPLIED_SUFFIXES)  # noqa: PTH110


def moses_can_read(path: Path) -> bool:
    """Moses ends a path at white space, and a line at ``#``."""
    return not re.search(r"[ \t\r\n#]", str(path.absolute()))


def _locate(written: str, ini: Path) -> Path:
    return Path(written) if exists_as_moses_sees_it(Path(written)) else ini.parent / written


def _first_home(ini: Path) -> Path | None:
    """The folder in which we wrote this ini together with its tables."""
    with suppress(OSError):
        text = ini.read_bytes() if ini.is_file() else b""
        if _OURS.match(text) and (table := _FIRST_TABLE.search(text)):
            return Path(os.fsdecode(table[1])).resolve()
    return None


def _moved(path: Path, ini: Path) -> Path:
    """Where a file is now, if the ini's folder, or the one above it, was copied or moved."""
    folder, missing = ini.parent.resolve(), not exists_as_moses_sees_it(path)
    nearby = (folder / path.name, folder.parent / path.parent.name / path.name)
    for near in (near for near in nearby if near != path and exists_as_moses_sees_it(near)):
        inis = [ini] if near.parent == folder else [near.with_name(name) for name in INI_NAMES]
        if missing or path.parent in map(_first_home, inis):
            if _noted.get(None) is None:
                log.warning(
                    f"{ini} has been moved or copied, so the files near it are read, not those "
                    f"that it names. For Moses or cdec to do the same, run: moses-ext repoint {ini}"
                )
            return near
    with suppress(OSError):
        if not nearby[0].samefile(path):
            log.warning(f"{ini} names {path}, so the {path.name} beside it is not read.")
    return path


def resolve_path(written: str, ini: Path) -> Path:
    """Try a relative path against the working directory, as Moses does, then the ini's folder."""
    if "\0" in written:
        raise InputError(ini, f"{quoted(written)} is not a path", "Repair the line.")
    path = _locate(written, ini)
    # Only the folder is resolved: the name may be a link whose suffix tells Moses the format.
    path = _moved(path.parent.resolve() / path.name, ini)
    _noted.get({})[written] = path
    return path


@contextmanager
def noting_paths() -> Iterator[dict[str, Path]]:
    """Where each path that is resolved meanwhile leads."""
    token = _noted.set({})
    try:
        yield _noted.get()
    finally:
        _noted.reset(token)


def end_of_path(text: str, start: int, ini: Path) -> int:
    """A path may hold spaces, ``=`` and ``#``: it runs as far as it names something that exists."""
    stops = re.finditer(r"[ \t#]|$", text[start : start + _LONGEST_PATH])
    for end in reversed([start + stop.start() for stop in stops]):
        if exists_as_moses_sees_it(path := _locate(text[start:end], ini)) and not path.is_dir():
            return end
    return start
