"""What ``--strong`` adds to a phrase-based model: n-gram models of word classes and operations."""

from __future__ import annotations

from pathlib import Path

from moses_ext import memory
from moses_ext._kernels import extraction as kernels
from moses_ext.extraction.alignment import Corpus, join_lines
from moses_ext.extraction.occurrences import SHARD_BYTES
from moses_ext.io.inputs import StrPath, file_size, read_chunks
from moses_ext.io.outputs import atomic_file
from moses_ext.progress import scaled, stage
from moses_ext.training.classes import NAMES, find_classes
from moses_ext.training.kneser_ney import write_ngram_model
from moses_ext.training.ngrams import MARKS, encode_text

CLASSES, CLASS_NGRAMS, OPERATION_NGRAMS = "classes", "classes.arpa.gz", "operations.arpa.gz"
STRONG_FILES = CLASSES, CLASS_NGRAMS, OPERATION_NGRAMS
_CLASS_ORDER, _OPERATION_ORDER = 6, 5


def _write_class_model(sentences: StrPath, folder: Path) -> bytes:
    """Cluster the words and estimate a model of their classes."""
    with stage("Estimating the model of word classes", 2) as advance:
        text, words = encode_text(chunk for _, chunk in read_chunks(sentences))
        classes = find_classes(text, len(words), advance)
        names = [*MARKS, *NAMES][: classes.max() + 1]
        text = memory.computed(classes.take, text)
        write_ngram_model(text, names, folder / CLASS_NGRAMS, _CLASS_ORDER, advance, pruned=True)
    pairs = list(zip(words, classes.tolist(), strict=True))[len(MARKS) :]
    listed = join_lines(b"%s %s" % (word, names[own]) for word, own in sorted(pairs))
    with atomic_file(folder / CLASSES) as file:
        file.write(listed)
    return listed


def _write_operation_model(corpus: Corpus, folder: Path) -> None:
    """Estimate an operation sequence model (Durrani et al. 2011) of an aligned corpus."""
    with stage("Estimating the operation sequence model", 2) as advance:
        shards = corpus.shards(SHARD_BYTES, scaled(advance, 1 / (file_size(corpus.source) or 1)))
        text, names = encode_text(kernels.operation_sequences(*own.texts()) for own in shards)
        arpa = folder / OPERATION_NGRAMS
        write_ngram_model(text, names, arpa, _OPERATION_ORDER, advance, pruned=True)


def write_strong_models(corpus: Corpus, target_text: StrPath, folder: Path) -> bytes:
    """Write the ``STRONG_FILES``, and return the first: a word and its class on each line."""
    _write_operation_model(corpus, folder)
    return _write_class_model(target_text, folder)
