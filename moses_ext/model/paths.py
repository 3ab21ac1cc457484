"""The paths that a decoder's configuration names, and where they lead once its folder has moved."""

from __future__ import annotations

import logging
import os
import re
import shlex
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
#: An ini that we write gives the sizes of the files that it names, so that a change shows. Those
#: written "with" it lie beside it, and also tell a copy of its folder. The others it is "for".
_RECORD = "# Written {} {} bytes of {}"
RECORDED = re.compile(r"(?m)^# Written (with|for) (\d{1,18}) bytes of ([^\r\n]*)")
#: How many folders above an ini's may have moved with it.
_REACH = 4
_noted: ContextVar[dict[str, Path]] = ContextVar("noted")


def exists_as_moses_sees_it(path: Path) -> bool:
    return any(os.path.exists(f"{path}{suffix}") for suffix in _IMPLIED_SUFFIXES)  # noqa: PTH110


def moses_can_read(path: Path) -> bool:
    """Whether an ini can name it. Moses ends a path at white space, and a line at ``#``."""
    return not re.search(r"[ \t\r\n#]", str(path.absolute()))


def warn_unless_moses_can_read(*paths: Path) -> None:
    for path in paths:
        if not moses_can_read(path):
            log.warning(f"Moses cannot read a path with a space or # in it, as {path} has.")


def _locate(written: str, ini: Path) -> Path:
    return Path(written) if exists_as_moses_sees_it(Path(written)) else ini.parent / written


def record(paths: Iterable[Path], ini: Path, folder: Path | None) -> list[str]:
    """The comments that give an ini's files. ``folder`` is where a staged ini will end up."""
    final, lines = (folder or ini.parent).resolve(), []
    for path in dict.fromkeys(path.parent.resolve() / path.name for path in paths):
        if path.parent == final and (beside := ini.with_name(path.name)).is_file():
            lines.append(_RECORD.format("with", beside.stat().st_size, path))
        elif path.is_file():
            lines.append(_RECORD.format("for", path.stat().st_size, path))
    return lines


def _text(ini: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(ini.read_bytes()) if ini.is_file() else ""
    return ""


def _is_copy(near: Path, path: Path, ini: Path) -> bool:
    """Whether ``near`` is a copy of the file that the ini names as ``path``."""
    if not near.is_file():
        return False
    size = near.stat().st_size
    # To repoint, it is enough that the original is no different.
    if _noted.get(None) is not None and path.is_file() and size == path.stat().st_size:
        return True
    texts = map(_text, [ini, *map(near.with_name, INI_NAMES)])
    return any(("with", str(size), str(path)) in RECORDED.findall(text) for text in texts)


def _recorded_sizes(ini: Path) -> dict[str, int]:
    return {path: int(size) for _, size, path in RECORDED.findall(_text(ini))}


def _warn_if_changed(named: Path, found: Path, ini: Path) -> None:
    before = _recorded_sizes(ini).get(str(named))
    # People and other tuners edit weights on purpose.
    if before is None or not found.is_file() or found.suffix == ".weights":
        return
    if (size := found.stat().st_size) != before:
        log.warning(
            f"{found} has changed since {ini} was written: it had {before:,} bytes, and has "
            f"{size:,}. If that is intended, run: moses-ext repoint {shlex.quote(str(ini))}"
        )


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
                    f"Moses or cdec to do the same, run: moses-ext repoint {shlex.quote(str(ini))}"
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
    named = path.parent.resolve() / path.name
    found = _moved(named, ini)
    _warn_if_changed(named, found, ini)
    _noted.get({})[written] = found
    return found


def spelt_like(written: str, path: Path) -> str:
    """A resolved path, with any final slash of the ``written`` one: some features append to it."""
    return os.path.join(path, "") if written.endswith("/") else str(path)  # noqa: PTH118


@contextmanager
def noting_paths() -> Iterator[dict[str, Path]]:
    """Collect where each path that is resolved meanwhile leads, by its written form."""
    token = _noted.set({})
    try:
        yield _noted.get()
    finally:
        _noted.reset(token)


def end_of_path(text: str, start: int, ini: Path) -> int:
    """Where a path ends. It may hold spaces, ``=`` and ``#``, as far as it names a file.

    A file that the ini records counts too, since its folder may have been renamed.
    """
    recorded = _recorded_sizes(ini)
    stops = re.finditer(r"[ \t#]|$", text[start : start + _LONGEST_PATH])
    for end in reversed([start + stop.start() for stop in stops]):
        path = _locate(text[start:end], ini)
        if text[start:end] in recorded or (exists_as_moses_sees_it(path) and not path.is_dir()):
            return end
    return start
