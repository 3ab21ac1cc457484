"""Word alignment by Thot's fast_align (Dyer et al. 2013), in both directions, symmetrised.

Thot keeps the GIL for a whole pass over the corpus. Each direction therefore trains in a forked
process, which lets the two run side by side and lets Ctrl-C stop them.
"""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from moses_ext import progress
from moses_ext.errors import MosesExtError, WriteError, import_extra
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.lexicon import Vocabulary
from moses_ext.io.inputs import CHUNK_BYTES
from moses_ext.io.outputs import atomic_file, scratch_folder
from moses_ext.io.sentences import stream_parallel

_ITERATIONS = 5
#: The passes of one direction: setting out, the iterations, and aligning.
_PASSES = _ITERATIONS + 2
_PR_SET_PDEATHSIG = 1


def import_aligner() -> ModuleType:
    return import_extra("thot", "train", "Training without --alignment")


def _numbered_pairs(corpus: Corpus) -> Iterator[tuple[list[str], ...]]:
    """Thot wants Unicode and reserves some words, while ours are any bytes: it gets numbers."""
    vocabulary = Vocabulary()
    for shard in corpus.shards(CHUNK_BYTES):
        for pair in zip(shard.sources, shard.targets, strict=True):
            yield tuple([str(vocabulary[word]) for word in s.split(b" ") if word] for s in pair)


def _end_with(parent: int) -> None:
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # The parent hears these too, and ends us.
    with suppress(AttributeError):  # Only Linux has it.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:  # It died before we asked.
        signal.raise_signal(signal.SIGKILL)


def _align_one_way(
    corpus: Corpus, output: Path, parent: int, passes_done: Any, write_errno: Any
) -> None:
    """Write, for each target word, its source word's position from 1, or 0 if it has none."""
    _end_with(parent)
    thot = import_aligner()
    # Thot's threads add up counts in the order of their arrival, so runs would differ.
    with suppress(OSError, AttributeError):  # A build without OpenMP has one thread anyway.
        ctypes.CDLL(thot.__file__).omp_set_num_threads(1)
    model = thot.alignment.FastAlignModel()
    for source, target in _numbered_pairs(corpus):
        if source:
            model.add_sentence_pair(source, target)
    for run_pass in [model.start_training, *[model.train] * _ITERATIONS]:
        run_pass()
        passes_done.value += 1
    model.end_training()
    try:
        with output.open("w") as file:
            for source, target in _numbered_pairs(corpus):
                links = model.get_best_alignment(source, target)[1].to_list() if source else ()
                print(*links, file=file)
    except OSError as fault:
        write_errno.value = fault.errno
    passes_done.value += 1


def _run_together(jobs: Sequence[tuple[Corpus, Path]], advance: progress.Advance) -> None:
    context = multiprocessing.get_context("fork")
    counters = [context.RawValue("i") for _ in jobs]
    errnos = [context.RawValue("i") for _ in jobs]
    children = [
        context.Process(target=_align_one_way, args=(*job, os.getpid(), counter, write_errno))
        for job, counter, write_errno in zip(jobs, counters, errnos, strict=True)
    ]
    reported = 0
    with ExitStack() as stack:
        for child in children:
            child.start()
            stack.callback(child.join)
            stack.callback(child.kill)
        for child, (_, output), write_errno in zip(children, jobs, errnos, strict=True):
            while child.is_alive():
                child.join(0.2)
                done = sum(counter.value for counter in counters)
                advance(done - reported)
                reported = done
            if number := write_errno.value:
                raise WriteError.of(output, OSError(number, os.strerror(number)))
            if child.exitcode:
                raise MosesExtError(
                    f"the word aligner stopped with status {child.exitcode}, perhaps for lack of "
                    "memory. Try --threads 1, or give --alignment."
                )


def _symmetrise(thot: ModuleType, direct: bytes, inverse: bytes) -> bytes:
    source_of, target_of = list(map(int, direct.split())), list(map(int, inverse.split()))
    if not source_of:
        return b""
    links = thot.common.WordAlignmentMatrix(len(target_of), len(source_of))
    links.put_list(source_of)
    mirrored = thot.common.WordAlignmentMatrix(len(source_of), len(target_of))
    mirrored.put_list(target_of)
    mirrored.transpose()
    links.grow_diag_final_and(mirrored)
    sources, targets = (positions.tolist() for positions in links.to_numpy().nonzero())
    return b" ".join(b"%d-%d" % link for link in zip(sources, targets, strict=True))


def align(corpus: Corpus, output: Path, cores: int) -> None:
    """Write grow-diag-final-and links for a corpus whose pairs are blank on both sides or none."""
    thot = import_aligner()
    with (
        scratch_folder(output.parent) as scratch,
        progress.stage("Aligning words", 2 * _PASSES) as advance,
    ):
        jobs = [
            (Corpus(corpus.source, corpus.target), scratch / "direct"),
            (Corpus(corpus.target, corpus.source), scratch / "inverse"),
        ]
        for start in range(0, len(jobs), cores):
            _run_together(jobs[start : start + cores], advance)
        with atomic_file(output) as file:
            for direct, inverse in stream_parallel([path for _, path in jobs]):
                file.write(_symmetrise(thot, direct, inverse) + b"\n")
