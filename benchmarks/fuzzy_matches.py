"""``--rank fuzzy`` on a million examples: checked by brute force, and timed beside its peers.

RapidFuzz compares each query with every example. SYSTRAN's fuzzy-match joins in if FUZZY_MATCH
names its ``FuzzyMatch-cli``. Times are processor seconds on one thread, without loading.
"""

from __future__ import annotations

import argparse
import os
import statistics
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from benchmarks.harness import measure
from benchmarks.retrieval import EXAMPLES, read_side, write_corpus
from moses_ext.io.outputs import scratch_folder
from moses_ext.retrieval import ExampleIndex, SearchSettings

QUERIES = 1000
TOP = 5
Scores = list[list[float]]


def ours(index: ExampleIndex, queries: list[str], minimum: float, name: str) -> Scores:
    settings, times, scores = SearchSettings(rank="fuzzy", top=TOP, min_fuzzy=minimum), [], []
    index.search(queries[0], settings)
    for query in queries:
        started = time.process_time()
        scores.append([match.fuzzy for match in index.search(query, settings)])
        times.append(time.process_time() - started)
    print(
        f"{name}, from {minimum}: {sum(times):.2f} s; median {statistics.median(times) * 1e3:.2f} "
        f"ms, 99th percentile {statistics.quantiles(times, n=100)[-1] * 1e3:.1f} ms"
    )
    return scores


def brute_force(sources: list[str], queries: list[str]) -> Scores:
    """A character stands for each word, which is RapidFuzz's fastest way."""
    letters: dict[str, str] = defaultdict(lambda: chr(0x10000 + len(letters)))
    examples, spelt = (
        ["".join(map(letters.__getitem__, line.split())) for line in lines]
        for lines in (sources, queries)
    )
    scores, seconds = [], 0.0
    for start in range(0, len(spelt), 50):
        started = time.process_time()
        rows = cdist(spelt[start : start + 50], examples, scorer=Levenshtein.normalized_similarity)
        seconds += time.process_time() - started
        scores += [sorted(np.partition(row, -TOP)[-TOP:].tolist(), reverse=True) for row in rows]
    print(f"RapidFuzz: {seconds:.2f} s")
    return scores


def systran(program: str, source: Path, target: Path, queries: list[str]) -> None:
    asked, answers = source.with_name("queries"), source.with_name("answers")
    asked.write_text("\n".join(queries) + "\n", "utf-8")
    measure([program, "-c", f"{source},{target}", "--penalty-tokens", "none"])
    command = [program, "-i", f"{source}.fmi", "-a", "match", "-f", 0.5, "-n", TOP, "-N", 1]
    loading = measure(command).busy_seconds
    # By default it passes over examples that share no long run of words with the query.
    for name, flags in ("its defaults", []), ("every example", ["--ml", 1, "--mr", 0]):
        seconds = measure([*command, *flags], stdin=asked, stdout=answers).busy_seconds - loading
        matches = sum(len(line.split()) // 2 for line in answers.read_text().splitlines())
        print(f"fuzzy-match, {name}, from 0.5: {seconds:.2f} s; {matches:,} matches")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=EXAMPLES)
    count = parser.parse_args().examples
    queries = read_side("fr", "test.fr")[:QUERIES]
    with scratch_folder() as work:
        source, target = write_corpus(work, "fr", count)
        lemmas = ExampleIndex(work / "lemmas", create=True)
        words = ExampleIndex(work / "words", create=True, pretokenised=True)
        for index in lemmas, words:
            index.add_parallel_text(source, target)
        ours(lemmas, queries, 0.5, "Raw text")
        best = brute_force(source.read_text("utf-8").split("\n")[:-1], queries)
        for minimum in 0.5, 0:
            found = ours(words, queries, minimum, "Words as they are")
            expected = ([s for s in row if s >= minimum] for row in best)
            equal = sum(
                len(own) == len(true) and np.allclose(own, true, atol=1e-4)
                for own, true in zip(found, expected, strict=True)
            )
            print(f"  {sum(map(len, found)):,} matches; {equal:,} queries equal brute force")
        if program := os.environ.get("FUZZY_MATCH"):
            systran(program, source, target, queries)


if __name__ == "__main__":
    main()
