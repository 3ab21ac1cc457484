"""How useful is the first match? BLEU of its translation against the test set's reference.

The memory is the training text. Every method, BM25 included, sees the same words.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.retrieval import Bm25, read_side
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.retrieval import ExampleIndex, SearchSettings
from moses_ext.retrieval.analysis import Analysis, analyser

METHODS = {
    "Coarse alone": SearchSettings(rank="overlap"),
    "Both stages": SearchSettings(),
    "Fuzzy ranking": SearchSettings(rank="fuzzy"),
    "Fuzzy ranking, coarse 200": SearchSettings(rank="fuzzy", coarse=200),
}


def first_translations(corpus: str, analysis: Analysis, folder: Path) -> Iterator[list[str]]:
    """The test set as each of the methods translates it, and then as BM25 does."""
    sources, targets = (read_side(corpus, f"train.{side}") for side in (corpus, "en"))
    queries = read_side(corpus, f"test.{corpus}")
    index = ExampleIndex(
        folder, create=True, source_language=analysis.language, pretokenised=analysis.pretokenised
    )
    index.add(zip(sources, targets, strict=True))
    for settings in METHODS.values():
        answers = (index.search(query, settings) for query in queries)
        yield [matches[0].target if matches else "" for matches in answers]
    words = analyser(analysis).words
    found = Bm25(list(map(words, sources))).search(list(map(words, queries)), 1)
    yield [targets[first] for (first,) in found]


def main() -> None:
    print("| Corpus | Analysis |", " | ".join(METHODS), "| BM25 |")
    print("|---" * (len(METHODS) + 3) + "|")
    for corpus in "fr", "zh":
        references = References([list(map(str.encode, read_side(corpus, "test.en")))])
        for name, pretokenised in ("default", False), ("pretokenised", True):
            with tempfile.TemporaryDirectory() as folder:
                outputs = first_translations(corpus, Analysis(corpus, pretokenised), Path(folder))
                counts = [references.statistics(list(map(str.encode, each))) for each in outputs]
            scores = (f"{corpus_bleu(each).score:.2f}" for each in counts)
            print(f"| {corpus}-en | {name} |", " | ".join(scores), "|", flush=True)


if __name__ == "__main__":
    main()
