"""Time and memory of pruning on ``fr-en``, and on ten copies of it with distinct vocabularies.

python -m benchmarks.scaling WORK
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.harness import BIN, THREADS, Cost, measure, named_folder
from moses_ext.io.inputs import read_chunks, read_lines
from moses_ext.io.outputs import atomic_file, scratch_folder
from moses_ext.model.moses.ini import read_moses_ini

COPIES = 10
#: Stands for a copy's number until the copy is written.
_MARK = b"\x01"
_SPECIAL = {b"<s>", b"</s>", b"<unk>"}


def _marked(words: bytes) -> bytes:
    return b" ".join(word if word in _SPECIAL else _MARK + word for word in words.split(b" "))


def _marked_row(line: bytes) -> bytes:
    source, target, rest = line.split(b" ||| ", 2)
    return b" ||| ".join([_marked(source), _marked(target), rest])


def _copy(text: bytes, number: int) -> bytes:
    return text.replace(_MARK, b"%d_" % number)


def _write_copies(source: Path, path: Path, mark: Callable[[bytes], bytes]) -> None:
    text = b"".join(mark(line) + b"\n" for line in read_lines(source))
    with atomic_file(path) as file:
        for number in range(COPIES):
            file.write(_copy(text, number))


def _write_language_model(source: Path, path: Path) -> None:
    whole = b"".join(chunk for _, chunk in read_chunks(source))
    orders = []
    for section in re.split(rb"\\[0-9]-grams:\n", whole.partition(b"\\end\\")[0])[1:]:
        rows = (line.split(b"\t") for line in section.split(b"\n") if line)
        lines = [b"\t".join([row[0], _marked(row[1]), *row[2:]]) + b"\n" for row in rows]
        shared, own = (b"".join(x for x in lines if (_MARK in x) is has) for has in (False, True))
        orders.append(shared + b"".join(_copy(own, number) for number in range(COPIES)))
    with atomic_file(path) as file:
        file.write(b"\\data\\\n")
        for order, text in enumerate(orders, 1):
            file.write(b"ngram %d=%d\n" % (order, text.count(b"\n")))
        for order, text in enumerate(orders, 1):
            file.write(b"\n\\%d-grams:\n%s" % (order, text))
        file.write(b"\n\\end\\\n")


def multiply(data: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("train.fr", "train.en"):
        _write_copies(data / name, folder / name, _marked)
    for name in ("phrase-table.gz", "reordering-table.gz"):
        _write_copies(data / name, folder / name, _marked_row)
    _write_language_model(data / "lm.arpa.gz", folder / "lm.arpa.gz")
    ini = read_moses_ini(data / "moses.ini")
    paths = {feature.name: folder / feature.path.name for feature in ini.features if feature.path}
    ini.with_tables(paths).save(folder / "moses.ini")


def costs(model: Path, out: Path) -> Iterator[tuple[str, Cost]]:
    text = ["--source", model / "train.fr", "--target", model / "train.en"]
    prune = [BIN / "moses-ext", "prune", model / "moses.ini", *text, "--threads", THREADS]
    # The corpus stays the small one, so that only the table grows.
    small = named_folder("MOSES_EXT_DATA") / "fr-en"
    filter_pt = [BIN / "moses-ext-filter-pt", "-f", small / "train.fr", "-e", small / "train.en"]
    yield "filter-pt -l a+e", measure([*filter_pt, "-l", "a+e"], stdin=model / "phrase-table.gz")
    for number, flags in enumerate(([], ["--keep", "2.5%", "--by", "utility"], ["--keep", "2.5%"])):
        yield " ".join(["prune", *flags]), measure([*prune, *flags, "--out", out / str(number)])


def main(work: Path) -> None:
    data = named_folder("MOSES_EXT_DATA") / "fr-en"
    if not (work / "model/moses.ini").exists():
        multiply(data, work / "model")
    with scratch_folder(work) as out:
        runs = zip(costs(data, out / "once"), costs(work / "model", out / "many"), strict=True)
        for (name, once), (_, many) in runs:
            print(f"| `{name}` | {once} | {many} | {many.seconds / once.seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
