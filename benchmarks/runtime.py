"""The runtime on ``europarl``'s test set, beside another release and Moses2, on one thread.

    python -m benchmarks.runtime WORK OTHER_BIN OTHER_PACK PACK

OTHER_BIN holds the other release's programs, and OTHER_PACK is its file of the same size as PACK.
Run ``make runtime`` first. Moses2 comes from MOSES_ROOT, and its model stays in WORK.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median

import moses_ext
from benchmarks.harness import named_folder
from benchmarks.moses2 import moses2_model, moses_program, time_decoder
from moses_ext.io.inputs import read_lines

RUN = Path(__file__).parents[1] / "build/runtime/moses-ext-run"
_ROUNDS = 5


def _in_turn(command: Sequence[object], lines: list[bytes]) -> tuple[float, float, float]:
    """Waits for each answer before the next line. Gives seconds, processor seconds and peak MB."""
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


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.runtime", description=__doc__)
    for name in ("work", "other_bin", "other_pack", "pack"):
        parser.add_argument(name, type=Path)
    given, data = parser.parse_args(), named_folder("MOSES_EXT_DATA") / "europarl"
    lines, one_thread = list(read_lines(source := data / "test.fr")), ["--threads", 1]
    if not (ini := given.work / "unpacked/moses.ini").exists():
        moses_ext.unpack(given.pack, ini.parent)
    other = [given.other_bin / "moses-ext", "translate", given.other_pack, "--pretokenised"]
    commands = {
        "moses-ext-run": [RUN, given.pack, "--pretokenised"],
        "The other release": [*other, *one_thread],
        "Moses2": [moses_program("moses2"), "-f", moses2_model(ini, given.work), "-threads", 1],
    }
    # In turns, so that a busy spell of the machine falls on all alike.
    firsts = [
        [_in_turn(c, lines[:1]) for c in [*commands.values()][:2]] for _ in range(3 * _ROUNDS)
    ]
    for name, own in zip(commands, zip(*firsts, strict=True), strict=False):
        seconds, busy, peak = map(median, zip(*own, strict=True))
        print(f"{name}, first sentence: {seconds:.4f} s, {busy:.4f} processor s, {peak:.1f} MB")

    translator = moses_ext.Translator(given.pack, pretokenised=True, threads=1)
    rounds, runs = [], {}
    for _ in range(_ROUNDS):
        runs = {name: time_decoder(command, source) for name, command in commands.items()}
        _, singly, peak = _in_turn(commands["moses-ext-run"], lines)
        rounds.append(
            {name: run.rest.busy_seconds for name, run in runs.items()}
            | {
                "moses-ext-run, one by one": singly,
                "Translator": _busy(partial(translator.translate, lines)),
                "Translator, one by one": _busy(lambda: [*map(translator.translate, lines)]),
            }
        )
    for name in rounds[0]:
        busy = median(own[name] for own in rounds)
        ratio = median(own[name] / own["moses-ext-run"] for own in rounds)
        bleu = f", BLEU {runs[name].bleu(data / 'test.en'):.2f}" if name in runs else ""
        print(f"{name}, all sentences: {busy:.2f} processor s, {ratio:.2f} times ours{bleu}")
    print(f"moses-ext-run's peak over all sentences: {peak:.1f} MB")
    expected = [line.encode() for line in translator.translate(lines)]
    print("It gives Translator's translations:", runs["moses-ext-run"].translations == expected)
    old = moses_ext.Translator(given.other_pack, pretokenised=True).translate(lines)
    same = [line.encode() for line in old] == runs["The other release"].translations
    print("The other release's file gives its translations:", same)


if __name__ == "__main__":
    main()
