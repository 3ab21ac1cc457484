"""What it costs to load a whole model, measured in a process that has done nothing else."""

from __future__ import annotations

import sys
import time
import timeit
from pathlib import Path
from typing import NamedTuple

from moses_ext.decoding.translator import Translator
from moses_ext.errors import import_extra
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.wrappers.decoders.processes import running

psutil = import_extra("psutil", "demo", "The demo")

_LOADS = 6


class Footprint(NamedTuple):
    #: The fastest of a few loads, in processor time, which other programs hardly disturb.
    seconds: float
    #: The resident bytes that each loaded copy adds, on average.
    memory: float


def measure_footprint(ini: Path) -> Footprint:
    command = [sys.executable, "-m", __name__, ini.name]
    with running("the embedded decoder", command, cwd=ini.parent) as output:
        figures = output.read().split()
    return Footprint(*map(float, figures))


def _load(path: str) -> Footprint:
    ini = read_moses_ini(path)
    process = psutil.Process()
    # The first load also pays for code and reading buffers, which are no part of the model.
    copies = [Translator(ini, threads=1)]
    before = process.memory_info().rss
    timer = timeit.Timer(lambda: copies.append(Translator(ini, threads=1)), timer=time.process_time)
    times = timer.repeat(_LOADS, number=1)
    return Footprint(min(times), (process.memory_info().rss - before) / _LOADS)


if __name__ == "__main__":
    print(*_load(sys.argv[1]))
