"""The slices into which Moses' extract-parallel.perl cuts a corpus: NAME.0000000 and so on."""

from __future__ import annotations

import glob
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.inputs import read_chunks
from moses_ext.io.outputs import scratch_folder

_SUFFIX = "." + "[0-9]" * 7


def all_slices(one: Path) -> list[Path]:
    """All the slices of the file that ``one`` is a slice of, in order."""
    found = sorted(one.parent.glob(glob.escape(one.stem) + _SUFFIX))
    expected = [one.with_name(f"{one.stem}.{number:07}") for number in range(len(found) or 1)]
    if found != expected or not fnmatch(one.suffix, _SUFFIX):
        cause = f"--Repeated needs every slice beside this one, from {expected[0].name} on"
        raise InputError(one, cause, "Give the whole corpus, without --SentenceOffset.")
    return found


@contextmanager
def joined(files: Sequence[Sequence[Path]], beside: Path) -> Iterator[list[Path]]:
    """Join each file's slices into a scratch copy. Faults in the copies name the slices."""
    with scratch_folder(beside) as folder:
        copies = {folder / f"{n}.{slices[0].stem}": slices for n, slices in enumerate(files)}
        for copy, slices in copies.items():
            with copy.open("wb") as file:
                file.writelines(text for path in slices for _, text in read_chunks(path))
        try:
            yield list(copies)
        except InputError as fault:
            if Path(fault.path) not in copies:
                raise
            path, cause = fault.path, fault.cause + " (in the whole corpus)" * bool(fault.line)
            for copy, slices in copies.items():
                name = str(slices[0].with_suffix(".*"))
                path, cause = path.replace(str(copy), name), cause.replace(str(copy), name)
            raise InputError(path, cause, fault.remedy, fault.line) from None
