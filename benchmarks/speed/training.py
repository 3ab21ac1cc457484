"""Training and rule extraction, beside ``train-model.perl`` and ``extract-rules``."""

from __future__ import annotations

import filecmp
from pathlib import Path

from benchmarks.harness import BIN, THREADS, Rows, comparison, measure, named_folder
from moses_ext.io.inputs import read_lines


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


def compare(work: Path) -> Rows:
    data, moses = named_folder("MOSES_EXT_DATA"), named_folder("MOSES_ROOT")
    yield compare_training(work, data / "fr-en", moses)
    yield compare_extraction(work, data / "zh-en", moses)
