"""How useful is the first match? BLEU of its translation against the reference.

The memory is the training text. Every method, BM25 included, sees the same words.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.retrieval import Bm25, read_side
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.retrieval import ExampleIndex, SearchSettings
from moses_ext.retrieval.analysis import Analysis, analyser

METHODS = {
    "Coarse alone": SearchSettings(rank="overlap"),
    "Both stages": SearchSettings(),
    "Fuzzy ranking": SearchSettings(rank="fuzzy"),
    "Blend": SearchSettings(rank="blend"),
}


def first_translations(
    corpus: str, analysis: Analysis, folder: Path, name: str
) -> Iterator[list[str]]:
    """The dev or test set as each of the methods translates it, and then as BM25 does."""
    sources, targets = (read_side(corpus, f"train.{side}") for side in (corpus, "en"))
    queries = read_side(corpus, f"{name}.{corpus}")
    index = ExampleIndex(
        folder, create=True, source_language=analysis.language, pretokenised=analysis.pretokenised
    )
    index.add(zip(sources, targets, strict=True))
    for settings in (replace(each, top=1) for each in METHODS.values()):
        answers = (index.search(query, settings) for query in queries)
        yield [matches[0].target if matches else "" for matches in answers]
    words = analyser(analysis).words
    found = Bm25(list(map(words, sources))).search(list(map(words, queries)), 1)
    yield [targets[first] for (first,) in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", choices=("dev", "test"), default="test")
    held_out = parser.parse_args().set
    print("| Corpus | Analysis |", " | ".join(METHODS), "| BM25 |")
    print("|---" * (len(METHODS) + 3) + "|")
    for corpus in "fr", "zh":
        references = References([list(map(str.encode, read_side(corpus, f"{held_out}.en")))])
        for name, pretokenised in ("default", False), ("pretokenised", True):
            with tempfile.TemporaryDirectory() as folder:
                outputs = first_translations(
                    corpus, Analysis(corpus, pretokenised), Path(folder), held_out
                )
                counts = [references.statistics(list(map(str.encode, each))) for each in outputs]
            scores = (f"{corpus_bleu(each).score:.2f}" for each in counts)
            print(f"| {corpus}-en | {name} |", " | ".join(scores), "|", flush=True)


if __name__ == "__main__":
    main()
