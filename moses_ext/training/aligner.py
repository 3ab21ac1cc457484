"""Word alignment by Thot's fast_align (Dyer et al. 2013), in both directions, symmetrised."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from moses_ext import progress
from moses_ext.errors import import_extra
from moses_ext.extraction.lexicon import Vocabulary
from moses_ext.formats.alignment import Corpus
from moses_ext.formats.inputs import CHUNK_BYTES
from moses_ext.formats.outputs import atomic_file

_ITERATIONS = 5


def import_aligner() -> ModuleType:
    return import_extra("thot", "train", "Training without --alignment")


def _use_one_thread(thot: ModuleType) -> None:
    """Thot's threads add up counts in the order of their arrival, so runs would differ."""
    with suppress(OSError, AttributeError):  # A build without OpenMP has one thread anyway.
        ctypes.CDLL(thot.__file__).omp_set_num_threads(1)


def _numbered(sentences: Sequence[bytes], vocabulary: Vocabulary) -> list[list[str]]:
    """Thot wants Unicode and reserves some words, while ours are any bytes: it gets numbers."""
    return [[str(vocabulary[word]) for word in line.split(b" ")] for line in sentences if line]


def _format_links(matrix: Any) -> bytes:
    sources, targets = matrix.to_numpy().nonzero()
    return b" ".join(
        b"%d-%d" % link for link in zip(sources.tolist(), targets.tolist(), strict=True)
    )


def align(corpus: Corpus, output: Path) -> None:
    """Write grow-diag-final-and links for a corpus whose pairs are blank on both sides or none."""
    thot = import_aligner()
    _use_one_thread(thot)
    vocabulary = Vocabulary()
    direct, inverse = thot.alignment.FastAlignModel(), thot.alignment.FastAlignModel()
    with progress.stage("Aligning words", 2 * (_ITERATIONS + 1)) as advance:
        for shard in corpus.shards(CHUNK_BYTES):
            sides = _numbered(shard.sources, vocabulary), _numbered(shard.targets, vocabulary)
            for source, target in zip(*sides, strict=True):
                direct.add_sentence_pair(source, target)
                inverse.add_sentence_pair(target, source)
        for model in (direct, inverse):
            model.start_training()
            for _ in range(_ITERATIONS):
                model.train()
                advance(1)
            model.end_training()
        aligner = thot.alignment.SymmetrizedAligner(direct, inverse)
        aligner.heuristic = thot.alignment.SymmetrizationHeuristic.GROW_DIAG_FINAL_AND
        with atomic_file(output) as file:
            for shard in corpus.shards(CHUNK_BYTES):
                sides = _numbered(shard.sources, vocabulary), _numbered(shard.targets, vocabulary)
                found = (matrix for _, matrix in aligner.get_best_alignments(*sides))
                for source in shard.sources:
                    file.write((_format_links(next(found)) if source else b"") + b"\n")
        advance(2)
