"""The speed of each tool beside the program that it replaces."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import SPEED_HEADER, MissingError, Rows
from moses_ext.io.outputs import scratch_folder

_AREAS = "pruning", "decoding", "training", "tuning", "raw_text"


def beside_moses(work: Path, *, areas: Sequence[str] = _AREAS) -> Rows:
    """Time and memory of each tool and of Moses' own, with two threads, start-up included."""
    yield SPEED_HEADER
    for area in areas:
        with scratch_folder(work) as folder:
            try:
                yield from importlib.import_module(f"{__name__}.{area}").compare(folder)
            except MissingError as missing:
                yield [area, f"Not measured: {missing}", "", "", ""]


STUDIES = [beside_moses]
