"""Pruning beside Moses and filter-pt."""

from __future__ import annotations

import shutil
from pathlib import Path

from benchmarks.harness import BIN, THREADS, Rows, comparison, measure, named_folder
from moses_ext.io.inputs import read_chunks

#: The real filter-pt loses every 500,001st line.
_LOST_LINES = 1


def compare(work: Path) -> Rows:
    data, moses = named_folder("MOSES_EXT_DATA") / "fr-en", named_folder("MOSES_ROOT")
    decode = [moses / "bin/moses", "-f", "moses.ini", "-threads", THREADS, "-v", 0]
    prune = [BIN / "moses-ext", "prune", "moses.ini", "--threads", THREADS]

    text = ["--source", "train.fr", "--target", "train.en"]
    ours = measure([*prune, *text, "--out", work / "vote"], cwd=data)
    cube = ["-search-algorithm", 1, "-cube-pruning-pop-limit", 100]
    theirs = measure([*decode, *cube], stdin=data / "train.fr", cwd=data)
    yield comparison("The whole default prune", "`moses` decoding the training text", ours, theirs)

    ours = measure(
        [*prune, "--by", "virtual-context", "--keep-weights", "--out", work / "context"], cwd=data
    )
    theirs = measure(decode, cwd=data)
    yield comparison("Virtual-context pruning", "`moses` loading the model", ours, theirs)

    yield _compare_filters(data, moses, work)


def _compare_filters(data: Path, moses: Path, work: Path) -> list[object]:
    table = work / "table"
    table.write_bytes(b"".join(chunk for _, chunk in read_chunks(data / "phrase-table.gz")))
    source, target = (
        shutil.copyfile(data / name, work / name) for name in ("train.fr", "train.en")
    )
    flags = ["-f", source, "-e", target, "-l", "a+e", "-t", THREADS]
    ours = measure([BIN / "moses-ext-filter-pt", *flags], stdin=table, stdout=work / "ours")

    indexer = named_folder("SALM_ROOT") / "Bin/Linux/Index/IndexSA.O64"
    theirs = measure([indexer, source]).then(measure([indexer, target]))
    real = moses / "contrib/sigtest-filter/filter-pt"
    theirs = theirs.then(measure([real, *flags], stdin=table, stdout=work / "theirs"))
    kept = [set((work / name).read_bytes().splitlines()) for name in ("ours", "theirs")]
    if len(kept[0] ^ kept[1]) > _LOST_LINES:
        raise RuntimeError("the two filters kept different lines")
    return comparison("`filter-pt -l a+e`", "`IndexSA`, then `filter-pt -t 2`", ours, theirs)
