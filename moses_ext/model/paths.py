"""The paths that a decoder's configuration names, and where they lead once its folder has moved."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import takewhile
from pathlib import Path

from moses_ext.errors import InputError, quoted

log = logging.getLogger(__name__)

INI_NAMES = ("moses.ini", "cdec.ini")
#: What Moses' loaders append to a path, for compressed and binarised files.
_IMPLIED_SUFFIXES = ("", ".gz", ".minphr", ".minlexr", ".binphr.idx", ".binlexr.idx")
_LONGEST_PATH = 4096
#: An ini that we write lists the files written beside it, by which a copy of its folder is known.
_RECORD = "# Written with {} bytes of {}"
_RECORDED = re.compile(r"(?m)^# Written with (\d+) bytes of (.*)$")
#: How many folders above an ini's may have moved with it.
_REACH = 4
_noted: ContextVar[dict[str, Path]] = ContextVar("noted")


def exists_as_moses_sees_it(path: Path) -> bool:
    return any(os.path.exists(f"{path}{suffix}") for suffix in _IMPLIED_SUFFIXES)  # noqa: PTH110


def moses_can_read(path: Path) -> bool:
    """Moses ends a path at white space, and a line at ``#``."""
    return not re.search(r"[ \t\r\n#]", str(path.absolute()))


def _locate(written: str, ini: Path) -> Path:
    return Path(written) if exists_as_moses_sees_it(Path(written)) else ini.parent / written


def record(paths: Iterable[Path], ini: Path, folder: Path | None) -> list[str]:
    """Comments for an ini that is being written, and will end up in ``folder`` if one is given."""
    final = (folder or ini.parent).resolve()
    own = {path: ini.with_name(path.name) for path in paths if path.parent.resolve() == final}
    sizes = {path: file.stat().st_size for path, file in own.items() if file.is_file()}
    return [_RECORD.format(size, final / path.name) for path, size in sizes.items()]


def _text(ini: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(ini.read_bytes()) if ini.is_file() else ""
    return ""


def _is_copy(near: Path, path: Path, ini: Path) -> bool:
    if not near.is_file():
        return False
    size = near.stat().st_size
    # To repoint, it is enough that the original is no different.
    if _noted.get(None) is not None and path.is_file() and size == path.stat().st_size:
        return True
    texts = map(_text, [ini, *map(near.with_name, INI_NAMES)])
    return (str(size), str(path)) in (entry for text in texts for entry in _RECORDED.findall(text))


def _moved(path: Path, ini: Path) -> Path:
    """Where a file is now, if the ini's folder, or one above it, was copied or moved."""
    folder, missing = ini.parent.resolve(), not exists_as_moses_sees_it(path)
    tails = [path.parts[-length:] for length in range(min(_REACH, len(path.parts) - 1), 0, -1)]
    nearby = [folder / path.name]
    nearby += (
        above.joinpath(*tail) for above in [folder, *folder.parents][:_REACH] for tail in tails
    )
    # Beyond the file itself lie only other folders' files.
    nearby = [*filter(exists_as_moses_sees_it, takewhile(path.__ne__, nearby))]
    if not nearby:
        return path
    namesakes = re.findall(
        rf"(?m)^[^#\n]*?(?<![^\s=])(\S*/)?{re.escape(path.name)}(?!\S)", _text(ini)
    )
    alone = len({folder.rpartition("=")[2] for folder in namesakes}) < 2
    # A folder above stands for the file's own only if the ini names more that lies under both.
    below = re.findall(rf"{re.escape(str(path.parent))}/([^/\s]+/\S+)", _text(ini))
    for near in nearby:
        related = near.parent == folder or any((near.parent / name).exists() for name in below)
        if _is_copy(near, path, ini) or (
            missing and ((alone and related) or near.parent.name == path.parent.name)
        ):
            if _noted.get(None) is None:
                log.warning(
                    f"{near} is read in place of {path}, as {ini} has been moved or copied. For "
                    f"Moses or cdec to do the same, run: moses-ext repoint {ini}"
                )
            return near
    with suppress(OSError):
        if alone and not (folder / path.name).samefile(path):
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
