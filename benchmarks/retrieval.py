"""Example retrieval beside bm25s, on one core, on a million examples.

No corpus here is that large, so each example joins the start of one training sentence to the end
of another. The test sentences are the queries. ``python -m benchmarks.retrieval`` prints it all.
"""

from __future__ import annotations

import argparse
import html
import random
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import bm25s

from benchmarks.harness import BIN, Comparison, Cost, measure, named_folder
from moses_ext.retrieval import ExampleIndex

EXAMPLES = 1_000_000
Clock = Callable[[], float]


def read_side(language: str, name: str) -> list[str]:
    """A file of the corpus from ``language`` to English, without Moses' escapes."""
    text = (named_folder("MOSES_EXT_DATA") / f"{language}-en" / name).read_text("utf-8")
    return html.unescape(text).split("\n")[:-1]


def recombine(language: str, count: int, seed: int) -> Iterator[tuple[str, ...]]:
    sides = (map(str.split, read_side(language, f"train.{side}")) for side in (language, "en"))
    pairs = list(zip(*sides, strict=True))
    choose = random.Random(seed).choice
    for _ in range(count):
        halves = zip(choose(pairs), choose(pairs), strict=True)
        yield tuple(" ".join(a[: len(a) // 2] + b[len(b) // 2 :]) for a, b in halves)


class Bm25:
    """bm25s with its default scoring and backend, on the words between spaces."""

    def __init__(self, sentences: list[str]) -> None:
        self.model = bm25s.BM25()
        self.model.index(self._tokenise(sentences), show_progress=False)

    _tokenise = partial(bm25s.tokenize, token_pattern=r"\S+", stopwords=None, show_progress=False)

    def search(self, queries: list[str], top: int) -> list[list[int]]:
        found = self.model.retrieve(self._tokenise(queries), k=top, show_progress=False)
        return found.documents.tolist()


def _seconds(clock: Clock, work: Callable[[], object]) -> float:
    started = clock()
    work()
    return clock() - started


def write_corpus(folder: Path, language: str, count: int) -> tuple[Path, Path]:
    paths = folder / f"examples.{language}", folder / "examples.en"
    for path, side in zip(paths, zip(*recombine(language, count, 1), strict=True), strict=True):
        path.write_text("\n".join(side) + "\n", "utf-8")
    return paths


def _time_bm25(source: Path, queries: list[str], clock: Clock) -> tuple[float, float]:
    started = clock()
    bm25 = Bm25(source.read_text("utf-8").split("\n")[:-1])
    bm25.model.save(source.with_name("bm25s"), show_progress=False)
    return clock() - started, _seconds(clock, lambda: bm25.search(queries, 5))


def _report(folder: Path, language: str, times: list[float], clock: Clock) -> None:
    """The figures that have no peer."""
    megabytes = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    opening = _seconds(clock, lambda: ExampleIndex(folder))
    command = measure([BIN / "moses-ext", "examples", "search", folder, "--json"])
    more = list(recombine(language, 1000, 2))
    adding = _seconds(clock, lambda: ExampleIndex(folder).add(more))
    slow = statistics.quantiles(times, n=100)[-1]
    print(
        f"{language}-en: median query {statistics.median(times) * 1e3:.2f} ms, 99th percentile "
        f"{slow * 1e3:.2f} ms; opening {opening:.3f} s (the whole command {command.seconds:.2f} s);"
        f" adding 1,000 examples {adding:.3f} s; {megabytes:.0f} MB on disk"
    )


def _compare(work: Path, language: str, count: int, clock: Clock) -> Iterator[Comparison]:
    work.mkdir(parents=True)
    source, target = write_corpus(work, language, count)
    queries = read_side(language, f"test.{language}")
    # The Chinese is segmented already. The French gets the default analysis, lemmas included.
    index = ExampleIndex(work / "index", create=True, pretokenised=language == "zh")
    building = _seconds(clock, lambda: index.add_parallel_text(source, target))
    times = [_seconds(clock, partial(index.search, query)) for query in queries]
    _report(work / "index", language, times, clock)
    their_building, their_searching = _time_bm25(source, queries, clock)
    examples = f"{count:,} {language}-en examples"
    yield Comparison(f"Indexing {examples}", "bm25s", Cost(building), Cost(their_building))
    yield Comparison(
        f"{len(queries):,} queries on {examples}", "bm25s", Cost(sum(times)), Cost(their_searching)
    )


def compare(
    work: Path, count: int = EXAMPLES, clock: Clock = time.perf_counter
) -> Iterator[Comparison]:
    for language in "fr", "zh":
        yield from _compare(work / f"retrieval-{language}", language, count, clock)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=EXAMPLES)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is not idle")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu_time else time.perf_counter
    with tempfile.TemporaryDirectory() as work:
        for comparison in compare(Path(work), arguments.examples, clock):
            print(comparison, flush=True)


if __name__ == "__main__":
    main()
