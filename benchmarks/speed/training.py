"""Training and rule extraction, beside ``train-model.perl`` and ``extract-rules``."""

from __future__ import annotations

import filecmp
import shutil
import time
from itertools import islice
from pathlib import Path

from benchmarks.harness import BIN, THREADS, Cost, Rows, comparison, measure, named_folder
from moses_ext.extraction.alignment import Corpus, join_lines
from moses_ext.io.inputs import read_lines
from moses_ext.parallel import Workers
from moses_ext.training.aligner import align


def _pairs(table: Path) -> list[list[bytes]]:
    return [line.split(b" ||| ")[:2] for line in read_lines(table)]


def compare_training(work: Path, data: Path, moses: Path) -> list[object]:
    """Both get the alignment and the language model, which leaves Moses its steps 4 to 9."""
    lm = data / "lm.arpa.gz"
    command = [BIN / "moses-ext", "train", "--out", work / "ours", "--threads", THREADS]
    command += ["--source", data / "train.fr", "--target", data / "train.en"]
    ours = measure([*command, "--alignment", data / "train.align", "--lm", lm])
    command = ["perl", moses / "scripts/training/train-model.perl", "-first-step", 4]
    command += ["-root-dir", work / "theirs", "-corpus", data / "train", "-f", "fr", "-e", "en"]
    command += ["-alignment-file", data / "train", "-alignment", "align", "-lm", f"0:4:{lm}:8"]
    command += ["-reordering", "msd-bidirectional-fe", "-cores", THREADS, "-parallel"]
    (work / "theirs/model").mkdir(parents=True, exist_ok=True)
    theirs = measure(command, cwd=work)
    if _pairs(work / "ours/phrase-table.gz") != _pairs(work / "theirs/model/phrase-table.gz"):
        raise RuntimeError("the phrase tables have different pairs")
    return comparison("Training a phrase-based model, `fr-en`", "`train-model.perl`", ours, theirs)


def compare_extraction(work: Path, data: Path, moses: Path) -> list[object]:
    corpus = [data / "train.en", data / "train.zh", data / "train.align"]
    ours = measure([BIN / "moses-ext-extract-rules", *corpus, work / "a", "--Threads", THREADS])
    theirs = measure([moses / "bin/extract-rules", *corpus, work / "b"])
    for suffix in ("", ".inv"):
        files = [work / f"a{suffix}", work / f"b{suffix}"]
        if not filecmp.cmp(*files, shallow=False):
            raise RuntimeError("the extract files differ")
        for file in files:
            file.unlink()
    return comparison("Rule extraction, `zh-en`", "`extract-rules`", ours, theirs)


def compare_alignment(work: Path, data: Path, pairs: int = 100_000) -> list[object]:
    """In processor time. fast_align and atools must be on the PATH."""
    sides = [[*islice(read_lines(data / f"train.{side}.xz"), pairs)] for side in ("fr", "en")]
    joined = map(b" ||| ".join, zip(*sides, strict=True))
    for name, lines in zip(("f", "e", "both"), [*sides, joined], strict=True):
        (work / name).write_bytes(join_lines(lines))
    started = time.process_time()
    align(Corpus(work / "f", work / "e"), work / "links", Workers(THREADS))
    ours, command = time.process_time() - started, ["fast_align", "-i", "both", "-d", "-o", "-v"]
    join = "atools", "-i", "direct", "-j", "inverse", "-c", "grow-diag-final-and"
    runs = {"direct": command, "inverse": [*command, "-r"], "joined": join}
    theirs = sum(
        measure(run, stdout=work / out, cwd=work).busy_seconds for out, run in runs.items()
    )
    return comparison(f"Aligning {pairs:,} pairs", "`fast_align`", Cost(ours), Cost(theirs))


def compare(work: Path) -> Rows:
    data, moses = named_folder("MOSES_EXT_DATA"), named_folder("MOSES_ROOT")
    yield compare_training(work, data / "fr-en", moses)
    yield compare_extraction(work, data / "zh-en", moses)
    if shutil.which("fast_align"):
        yield compare_alignment(work, data / "europarl")
