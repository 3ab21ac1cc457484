"""The speed of example retrieval beside its peers, in processor time on one thread.

No corpus here has a million examples, so each joins the start of one training sentence to the end
of another. The test sentences are the queries.
"""

from __future__ import annotations

import html
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import TypeVar

import numpy as np

from benchmarks.harness import SPEED_HEADER, Cost, MissingError, Rows, comparison, named_folder
from moses_ext.io.outputs import scratch_folder
from moses_ext.retrieval import ExampleIndex, SearchSettings

Result = TypeVar("Result")

_TOP = 5
_FUZZY_QUERIES, _QUERIES_AT_ONCE = 1000, 50


def _require(package: str) -> None:
    if not find_spec(package):
        raise MissingError(f"{package} is not installed")


def _timed(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def _read(language: str, name: str) -> list[str]:
    """A file of the corpus from ``language`` to English, without Moses' escapes."""
    text = (named_folder("MOSES_EXT_DATA") / f"{language}-en" / name).read_text("utf-8")
    return html.unescape(text).split("\n")[:-1]


def _recombined(language: str, count: int) -> Iterator[tuple[str, ...]]:
    sides = (map(str.split, _read(language, f"train.{side}")) for side in (language, "en"))
    pairs, choose = list(zip(*sides, strict=True)), random.Random(1).choice
    for _ in range(count):
        halves = zip(choose(pairs), choose(pairs), strict=True)
        yield tuple(" ".join(a[: len(a) // 2] + b[len(b) // 2 :]) for a, b in halves)


def _write_examples(folder: Path, language: str, count: int) -> tuple[Path, Path]:
    paths = folder / f"examples.{language}", folder / "examples.en"
    for path, side in zip(paths, zip(*_recombined(language, count), strict=True), strict=True):
        path.write_text("\n".join(side) + "\n", "utf-8")
    return paths


def _bm25_seconds(source: Path, queries: list[str]) -> tuple[float, float]:
    """How long bm25s takes to index and to search, with its default scoring and backend."""
    import bm25s

    words = partial(bm25s.tokenize, token_pattern=r"\S+", stopwords=None, show_progress=False)
    model = bm25s.BM25()

    def index() -> None:
        model.index(words(source.read_text("utf-8").split("\n")[:-1]), show_progress=False)
        model.save(source.with_name("bm25s"), show_progress=False)

    def search() -> None:
        model.retrieve(words(queries), k=_TOP, show_progress=False)

    return _timed(index)[1], _timed(search)[1]


def search(work: Path, *, examples: int = 1_000_000) -> Rows:
    """Indexing and the default search, beside bm25s."""
    _require("bm25s")
    yield SPEED_HEADER
    for language in "fr", "zh":
        queries, what = _read(language, f"test.{language}"), f"{examples:,} {language}-en examples"
        with scratch_folder(work) as folder:
            source, target = _write_examples(folder, language, examples)
            # The Chinese is segmented already. The French gets lemmas, as by default.
            index = ExampleIndex(folder / "index", create=True, pretokenised=language == "zh")
            _, indexing = _timed(index.add_parallel_text, source, target)
            times = [_timed(index.search, query)[1] for query in queries]
            theirs = _bm25_seconds(source, queries)
        yield comparison(f"Indexing {what}", "bm25s", Cost(indexing), Cost(theirs[0]))
        asked = f"{len(queries):,} queries on {what} (median {median(times) * 1e3:.1f} ms)"
        yield comparison(asked, "bm25s", Cost(sum(times)), Cost(theirs[1]))


def _brute_force(sources: list[str], queries: list[str]) -> tuple[list[list[float]], float]:
    """RapidFuzz's best scores for each query, and its seconds."""
    from rapidfuzz.distance import Levenshtein
    from rapidfuzz.process import cdist

    # A character stands for each word, which is RapidFuzz's fastest way.
    letters: dict[str, str] = defaultdict(lambda: chr(0x10000 + len(letters)))
    examples, spelt = (
        ["".join(map(letters.__getitem__, line.split())) for line in lines]
        for lines in (sources, queries)
    )
    scores, seconds, compare = [], 0.0, partial(cdist, scorer=Levenshtein.normalized_similarity)
    for start in range(0, len(spelt), _QUERIES_AT_ONCE):
        rows, taken = _timed(compare, spelt[start : start + _QUERIES_AT_ONCE], examples)
        scores += [sorted(np.partition(row, -_TOP)[-_TOP:].tolist(), reverse=True) for row in rows]
        seconds += taken
    return scores, seconds


def fuzzy(work: Path, *, examples: int = 1_000_000) -> Rows:
    """`--rank fuzzy` on tokenised text, beside RapidFuzz, which compares with every example."""
    _require("rapidfuzz")
    queries = _read("fr", "test.fr")[:_FUZZY_QUERIES]
    yield ["Program", "Minimum", "Time", "Median query", "Queries with RapidFuzz's scores"]
    with scratch_folder(work) as folder:
        source, target = _write_examples(folder, "fr", examples)
        index = ExampleIndex(folder / "index", create=True, pretokenised=True)
        index.add_parallel_text(source, target)
        best, seconds = _brute_force(source.read_text("utf-8").split("\n")[:-1], queries)
        for minimum in 0.5, 0:
            settings = SearchSettings(rank="fuzzy", top=_TOP, min_fuzzy=minimum)
            found, times = zip(*(_timed(index.search, q, settings) for q in queries), strict=True)
            equal = 0
            for matches, scores in zip(found, best, strict=True):
                own, true = [match.fuzzy for match in matches], [s for s in scores if s >= minimum]
                equal += len(own) == len(true) and np.allclose(own, true, atol=1e-4)
            took = f"{sum(times):.2f} s", f"{median(times) * 1e3:.2f} ms"
            yield ["`--rank fuzzy`", minimum, *took, f"{equal:,} of {len(queries):,}"]
    yield ["RapidFuzz", 0, f"{seconds:.2f} s", "", ""]


STUDIES = [search, fuzzy]
