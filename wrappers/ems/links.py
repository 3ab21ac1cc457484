"""Links to our programs at the paths that Moses' scripts have built in.

A record in the Moses tree says what was done. It is written first and removed last, so that a run
that was cut short can be repeated or undone.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.outputs import write_json

FORMAT_VERSION = 1
RECORD = ".moses-ext-hook.json"
KEPT_SUFFIX = ".before-moses-ext"
#: Each place in a Moses tree, and the program that it leads to.
LINKS = {
    "contrib/sigtest-filter/filter-pt": "moses-ext-filter-pt",
    "bin/moses-ext-extract-rules": "moses-ext-extract-rules",
}
_FOLDERS = ("bin", "contrib", "contrib/sigtest-filter")


def _kept(place: Path) -> Path:
    return place.with_name(place.name + KEPT_SUFFIX)


def _read_record(root: Path) -> tuple[set[str], list[str]]:
    """The targets that our links have had, and the folders that we made."""
    path = root / RECORD
    if not path.exists():
        return set(), []
    try:
        record = json.loads(path.read_bytes())
        if record["version"] > FORMAT_VERSION:
            raise InputError(path, "a newer moses-ext wrote it", "Upgrade moses-ext.")
        return set(record["targets"]), [name for name in _FOLDERS if name in record["folders"]]
    except (ValueError, KeyError, TypeError):
        remedy = f"Delete it and our links, and rename each *{KEPT_SUFFIX} file back."
        raise InputError(path, "the record is damaged", remedy) from None


def _is_ours(place: Path, targets: set[str]) -> bool:
    return place.is_symlink() and str(place.readlink()) in targets


def _check(root: Path, targets: set[str]) -> None:
    if not (root / "scripts" / "training" / "train-model.perl").is_file():
        cause = "it has no scripts/training/train-model.perl, so it is not a Moses tree"
        raise InputError(root, cause, "Give the folder that holds bin and scripts.")
    for place in (root / name for name in LINKS):
        if (
            os.path.lexists(place)
            and os.path.lexists(_kept(place))
            and not _is_ours(place, targets)
        ):
            cause = f"it has taken the place of our link, and {_kept(place).name} is the one before"
            raise InputError(place, cause, "Delete the one that you do not want, and run again.")


def hook(root: Path, programs: Mapping[str, Path]) -> list[str]:
    """Link ``programs``, by name, into the tree. Returns what was done, in words."""
    earlier, made = _read_record(root)
    _check(root, earlier)
    folders = [name for name in _FOLDERS if name in made or not (root / name).exists()]
    targets = sorted(earlier | {str(programs[program]) for program in LINKS.values()})
    write_json(root / RECORD, {"version": FORMAT_VERSION, "targets": targets, "folders": folders})
    done = []
    for name, program in LINKS.items():
        place = root / name
        place.parent.mkdir(parents=True, exist_ok=True)
        if _is_ours(place, earlier):
            place.unlink()
        elif os.path.lexists(place):
            place.rename(_kept(place))
            done.append(f"Kept {place} as {_kept(place).name}")
        place.symlink_to(programs[program])
        done.append(f"Linked {place} to {programs[program]}")
    return done


def unhook(root: Path) -> list[str]:
    """Put the tree back as it was before the first ``hook``. Returns what was done, in words."""
    targets, made = _read_record(root)
    _check(root, targets)
    if not targets:
        return [f"{root} is not hooked, so there is nothing to undo"]
    done = []
    for place in (root / name for name in LINKS):
        if _is_ours(place, targets):
            place.unlink()
            done.append(f"Removed the link {place}")
        if os.path.lexists(_kept(place)):
            _kept(place).rename(place)
            done.append(f"Restored {place}")
    for name in reversed(made):
        with suppress(OSError):  # It stays if the user has put something in it since.
            (root / name).rmdir()
    (root / RECORD).unlink()
    return done
