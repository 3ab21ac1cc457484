"""Reading twice what a pipe gives only once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, file_size, rereadable
from moses_ext.io.outputs import scratch_folder


@contextmanager
def regular_file(path: StrPath) -> Iterator[StrPath]:
    """A path that can be read twice. A pipe is copied, and faults in the copy name the pipe."""
    if file_size(path) is not None:
        yield path
        return
    with scratch_folder() as folder:
        copy = rereadable(path, folder / "copy")
        try:
            yield copy
        except InputError as fault:
            if fault.path != str(copy):
                raise
            raise InputError(path, fault.cause, fault.remedy, fault.line) from None
