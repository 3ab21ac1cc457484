"""The runtime on ``europarl``'s test set, on one thread. Run ``make runtime`` first.

The programs take turns, so that a busy spell of the machine falls on all alike.
"""

from __future__ import annotations

import os
import re
import subprocess
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median

import moses_ext
from benchmarks import models
from benchmarks.harness import MissingError, Rows, moses_program
from benchmarks.moses2 import moses2_model, time_decoder
from moses_ext.io.inputs import read_lines

RUN = Path(__file__).parents[1] / "build/runtime/moses-ext-run"
_OURS = "`moses-ext-run`"
#: The system counts another process' time in steps of this many seconds.
_TICK = 0.01


def _in_turn(command: Sequence[object], lines: list[bytes]) -> tuple[float, float, float]:
    """Give a program a line at a time, and return its seconds, processor seconds and peak MB."""
    started, pipes = time.perf_counter(), dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    with subprocess.Popen(list(map(str, command)), **pipes) as process:
        for line in lines:
            process.stdin.write(line + b"\n")
            process.stdin.flush()
            process.stdout.readline()
        seconds = time.perf_counter() - started
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        process.stdin.close()
        return seconds, sum(os.wait4(process.pid, 0)[2][:2]), int(peak[1]) * 1024 / 1e6


def _busy(work: Callable[[], object]) -> float:
    before = time.process_time()
    work()
    return time.process_time() - before


def _commands(pack: Path, release: Path | None, release_pack: Path | None) -> dict[str, list]:
    if not RUN.exists():
        raise MissingError("run 'make runtime' first")
    commands = {_OURS: [RUN, pack, "--pretokenised"]}
    if release:
        flags = [release_pack or pack, "--pretokenised", "--threads", 1]
        commands["The other release"] = [release / "moses-ext", "translate", *flags]
    return commands


def start(
    work: Path,
    *,
    pack: Path,
    release: Path | None = None,
    release_pack: Path | None = None,
    rounds: int = 5,
) -> Rows:
    """The wait for a first translation, as the median of three times so many `rounds`.

    `release` is the folder of another release's programs, and `release_pack` its own file.
    """
    commands = _commands(pack, release, release_pack)
    first = next(read_lines(models.text(models.corpus_folder("europarl"), "test")[0]))
    runs = [[_in_turn(c, [first]) for c in commands.values()] for _ in range(3 * rounds)]
    yield ["Program", "Time", "Processor time", "Peak memory"]
    for name, own in zip(commands, zip(*runs, strict=True), strict=True):
        seconds, busy, peak = map(median, zip(*own, strict=True))
        yield [name, f"{seconds * 1e3:.1f} ms", f"{busy * 1e3:.1f} ms", f"{peak:.1f} MB"]


def search(
    work: Path,
    *,
    pack: Path,
    release: Path | None = None,
    release_pack: Path | None = None,
    rounds: int = 5,
) -> Rows:
    """The processor time for the whole test set, beside Moses2 on the same model, unpacked."""
    commands = _commands(pack, release, release_pack)
    source, reference = models.text(models.corpus_folder("europarl"), "test")
    if not (ini := work / pack.stem / "moses.ini").exists():
        moses_ext.unpack(pack, ini.parent)
    theirs = moses2_model(ini, ini.with_name("moses2"))
    commands["Moses2"] = [moses_program("moses2"), "-f", theirs, "-threads", 1]
    lines = list(read_lines(source))
    translator = moses_ext.Translator(pack, pretokenised=True, threads=1)
    seconds = []
    for _ in range(rounds):
        runs = {name: time_decoder(command, source) for name, command in commands.items()}
        _, singly, peak = _in_turn(commands[_OURS], lines)
        seconds.append(
            {name: run.rest.busy_seconds for name, run in runs.items()}
            | {
                f"{_OURS}, line by line": singly,
                "`Translator`": _busy(partial(translator.translate, lines)),
                "`Translator`, line by line": _busy(lambda: [*map(translator.translate, lines)]),
            }
        )
    if runs[_OURS].translations != [line.encode() for line in translator.translate(lines)]:
        raise RuntimeError("moses-ext-run and Translator give different translations")
    yield ["Program", "Processor time", "Times ours", "BLEU"]
    for name in seconds[0]:
        busy = median(own[name] for own in seconds)
        ratio = median(own[name] / max(own[_OURS], _TICK) for own in seconds)
        bleu = f"{runs[name].bleu(reference):.2f}" if name in runs else ""
        yield [name, f"{busy:.2f} s", f"{ratio:.2f}", bleu]
    yield f"{_OURS} peaks at {peak:.1f} MB."


STUDIES = [start, search]
