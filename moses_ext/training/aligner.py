"""Word alignment by Thot's fast_align (Dyer et al. 2013), in both directions, symmetrised.

Thot keeps the GIL for a whole pass over the corpus. Each direction therefore trains in a forked
process, which lets the two run side by side and lets Ctrl-C stop them.
"""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType

from moses_ext import progress
from moses_ext.errors import MosesExtError, WriteError, import_extra, worded
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.lexicon import Vocabulary
from moses_ext.io.inputs import CHUNK_BYTES
from moses_ext.io.outputs import atomic_file, scratch_folder
from moses_ext.io.sentences import stream_parallel

_ITERATIONS = 5
#: What each step takes, as measured in iterations. The last is done once for both directions.
_LOADING, _SETTING_OUT, _LINKING, _JOINING = 0.2, 0.6, 0.9, 0.3
_ONE_WAY = _LOADING + _SETTING_OUT + _ITERATIONS + _LINKING
_PR_SET_PDEATHSIG = 1


class _Report(ctypes.Structure):
    """What a child tells its parent, in shared memory."""

    _fields_ = (
        ("started", ctypes.c_double),
        ("done", ctypes.c_double),
        # The work in a pass under way, and the seconds that were spent before it.
        ("under_way", ctypes.c_double),
        ("spent", ctypes.c_double),
        ("errno", ctypes.c_int),
    )

    def begin_pass(self, work: float) -> None:
        self.spent, self.under_way = time.monotonic() - self.started, work

    def advance(self, work: float) -> None:
        self.under_way = 0
        self.done += work

    def estimate(self, now: float) -> float:
        """Thot is silent during a pass, which is taken to go at the speed of the work before it."""
        speed = self.done / self.spent if self.spent else 0
        return float(self.done + min(self.under_way, speed * (now - self.started - self.spent)))


def import_aligner() -> ModuleType:
    return import_extra("thot", "train", worded("Training without `alignment`"))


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


def _align_one_way(corpus: Corpus, output: Path, pairs: int, parent: int, report: _Report) -> None:
    """Write, for each target word, its source word's position from 1, or 0 if it has none."""
    _end_with(parent)
    thot = import_aligner()
    # Thot's threads add up counts in the order of their arrival, so runs would differ.
    with suppress(OSError, AttributeError):  # A build without OpenMP has one thread anyway.
        ctypes.CDLL(thot.__file__).omp_set_num_threads(1)
    model = thot.alignment.FastAlignModel()
    report.started = time.monotonic()
    for source, target in _numbered_pairs(corpus):
        if source:
            model.add_sentence_pair(source, target)
            report.advance(_LOADING / pairs)
    for run_pass, work in [(model.start_training, _SETTING_OUT), *[(model.train, 1)] * _ITERATIONS]:
        report.begin_pass(work)
        run_pass()
        report.advance(work)
    model.end_training()
    try:
        with output.open("w") as file:
            for source, target in _numbered_pairs(corpus):
                links = model.get_best_alignment(source, target)[1].to_list() if source else ()
                print(*links, file=file)
                report.advance(_LINKING / pairs if source else 0)
    except OSError as fault:
        report.errno = fault.errno


def _run_together(
    jobs: Sequence[tuple[Corpus, Path]], pairs: int, advance: progress.Advance
) -> None:
    context = multiprocessing.get_context("fork")
    reports = [context.RawValue(_Report) for _ in jobs]
    children = [
        context.Process(target=_align_one_way, args=(*job, pairs, os.getpid(), report))
        for job, report in zip(jobs, reports, strict=True)
    ]
    reported = 0.0
    with ExitStack() as stack:
        for child in children:
            child.start()
            stack.callback(child.join)
            stack.callback(child.kill)
        for child, (_, output), report in zip(children, jobs, reports, strict=True):
            while child.is_alive():
                child.join(0.2)
                done = max(reported, sum(each.estimate(time.monotonic()) for each in reports))
                advance(done - reported)
                reported = done
            if number := report.errno:
                raise WriteError.of(output, OSError(number, os.strerror(number)))
            if child.exitcode:
                raise MosesExtError(
                    worded(
                        "the word aligner stopped with status {}, perhaps for lack of "
                        "memory. Try `threads` 1, or give `alignment`.",
                        child.exitcode,
                    )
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


def align(corpus: Corpus, pairs: int, output: Path, cores: int) -> None:
    """Write grow-diag-final-and links for a corpus of ``pairs``, and lines blank on both sides."""
    thot = import_aligner()
    # Directions that run side by side are joined by one process, which takes as long as two would.
    joining = _JOINING * min(cores, 2)
    with (
        scratch_folder(output.parent) as scratch,
        progress.stage("Aligning words", 2 * _ONE_WAY + joining) as advance,
    ):
        jobs = [
            (Corpus(corpus.source, corpus.target), scratch / "direct"),
            (Corpus(corpus.target, corpus.source), scratch / "inverse"),
        ]
        for start in range(0, len(jobs), cores):
            _run_together(jobs[start : start + cores], pairs, advance)
        with atomic_file(output) as file:
            for direct, inverse in stream_parallel([path for _, path in jobs]):
                file.write(_symmetrise(thot, direct, inverse) + b"\n")
                advance(joining / pairs if direct else 0)
