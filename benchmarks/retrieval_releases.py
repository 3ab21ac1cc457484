"""The default search on a million examples, with this code and with an earlier release.

OTHER_BIN holds that release's programs, and makes the index. The two take turns with 100 queries
each, so that a busy machine slows both alike. Times are of the processor.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from subprocess import PIPE

import psutil

from benchmarks.harness import BIN, measure
from benchmarks.retrieval import read_side, write_corpus
from moses_ext.io.outputs import scratch_folder


def ask(search: psutil.Popen, queries: list[str]) -> tuple[float, list[list[str]]]:
    started, sources = sum(search.cpu_times()[:2]), []
    for query in queries:
        print(query, file=search.stdin, flush=True)
        sources.append(
            [match["source"] for match in json.loads(search.stdout.readline())["matches"]]
        )
    return sum(search.cpu_times()[:2]) - started, sources


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, metavar="OTHER_BIN")
    programs = BIN / "moses-ext", parser.parse_args().other / "moses-ext"
    queries = read_side("fr", "test.fr")
    with scratch_folder() as work:
        source, target = write_corpus(work, "fr", 1_000_000)
        index = work / "index"
        measure([programs[1], "examples", "add", index, "--source", source, "--target", target])
        commands = ([program, "examples", "search", index, "--json"] for program in programs)
        searches = [psutil.Popen(each, stdin=PIPE, stdout=PIPE, text=True) for each in commands]
        for search in searches:
            ask(search, queries[:1])  # Loads the lemmas.
        seconds, equal = [0.0, 0.0], 0
        for start in range(0, len(queries), 100):
            times, answers = zip(
                *(ask(s, queries[start : start + 100]) for s in searches), strict=True
            )
            seconds = list(map(sum, zip(seconds, times, strict=True)))
            equal += sum(own == other for own, other in zip(*answers, strict=True))
        for search in searches:
            search.communicate()
    print(f"{len(queries):,} queries: {seconds[0]:.2f} s against the other's {seconds[1]:.2f} s")
    print(f"{equal:,} of them find the same sources")


if __name__ == "__main__":
    main()
