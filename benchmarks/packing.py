"""Packing the whole of ``europarl``, beside what Moses' own tools reach. BLEU is at cube 100.

    python -m benchmarks.packing WORK INI STUDY... [--sizes SIZE...]

INI is a model of the whole corpus, tuned with cube 100; ``whole`` and ``language-models`` take a
pruned one. Models and costs stay in WORK, and are not made again. The peers come from MOSES_ROOT.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.harness import BIN, THREADS, measure, named_folder
from benchmarks.moses2 import moses_program
from moses_ext import load_model, pruning
from moses_ext.io.inputs import read_lines
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.values import format_bytes

#: For Moses' tools: the most significant pairs, and lmplz's order and thresholds.
_PEERS = [
    (60_000, "3 --prune 0 12 25"),
    (110_000, "4 --prune 0 3 5 7"),
    (180_000, "4 --prune 0 6 10 14"),
    (280_000, "4 --prune 0 2 2 3"),
    (390_000, "4 --prune 0 3 5 7"),
    (1_100_000, "4 --prune 0 1 2 3"),
]
_TRIE = ["-q", 8, "-b", 8, "-a", 22, "trie"]


def _data(name: str) -> Path:
    return named_folder("MOSES_EXT_DATA") / "europarl" / name


def _bleu(command: Sequence[object], out: Path, part: str = "test") -> str:
    if not out.exists():
        measure(command, stdin=_data(f"{part}.fr"), stdout=(partial := out.with_name("partial")))
        partial.rename(out)
    references = References([list(read_lines(_data(f"{part}.en")))])
    found = list(map(bytes.strip, read_lines(out)))
    return f"{corpus_bleu(references.statistics(found)).score:.2f}"


def _translate(model: Path) -> list[object]:
    return [BIN / "moses-ext", "translate", model, "--pretokenised", "--threads", THREADS]


def _compact_bytes(ini: Path, folder: Path) -> tuple[int, int]:
    """Of Moses' compact tables, without alignments; and of a quantised KenLM trie."""
    model, stem = read_moses_ini(ini), folder / "compact"
    made = [stem.with_suffix(suffix) for suffix in (".minphr", ".minlexr", ".trie")]
    if not made[-1].exists():
        (table,), (reordering,) = model.translation_tables(), model.reordering_tables()
        common = ["-out", stem, "-threads", THREADS]
        own = ["-in", table.path, "-nscores", table.score_count, "-no-alignment-info"]
        measure([moses_program("processPhraseTableMin"), *own, *common])
        measure([moses_program("processLexicalTableMin"), "-in", reordering.path, *common])
        measure(
            [moses_program("build_binary"), *_TRIE, *model.language_models().values(), made[-1]]
        )
    phrases, orientations, trie = (path.stat().st_size for path in made)
    return phrases + orientations, trie


@dataclass(frozen=True)
class Study:
    work: Path
    ini: Path
    sizes: list[str]

    def packed(self, size: str) -> Path:
        if not (file := self.work / f"{size}.pack").exists():
            text = ["--source", _data("train.fr.xz"), "--target", _data("train.en.xz")]
            dev = ["--dev-source", _data("dev.fr"), "--dev-ref", _data("dev.en")]
            flags = ["--size", size, "--out", file, "--cache", self.work / "cache", *text, *dev]
            command = [BIN / "moses-ext", "pack", self.ini, *flags, "--threads", THREADS]
            cost = measure(command, stdout=file.with_suffix(".summary"))
            file.with_suffix(".cost").write_text(
                f"{cost.busy_seconds:.0f} s, {cost.megabytes:.0f} MB"
            )
        return file

    def unpacked(self, size: str) -> Path:
        if not (ini := self.work / size / "moses.ini").exists():
            measure([BIN / "moses-ext", "unpack", self.packed(size), "--out", ini.parent])
        return ini


def curve(study: Study) -> Iterator[list[str]]:
    yield ["File", "Processor time and memory", "BLEU"]
    for file in map(study.packed, study.sizes):
        bleu = _bleu(_translate(file), file.with_suffix(".test"))
        yield [f"{file.stat().st_size:,}", file.with_suffix(".cost").read_text(), bleu]


def _significant(study: Study) -> tuple[pruning.Evidence, np.ndarray]:
    """What ``filter-pt -l a+e -n 20`` leaves, and its scores: a higher ``-l`` is a cut of those."""
    model, table = read_moses_ini(study.ini), study.work / "significant"
    if not (scores := study.work / "significance.npy").exists():
        text = ["-f", _data("train.fr.xz"), "-e", _data("train.en.xz")]
        command = [BIN / "moses-ext-filter-pt", *text, "-l", "a+e", "-n", 20, "-p"]
        measure(command, stdin=model.translation_tables()[0].path, stdout=table)
        lines = [line.rpartition(b" ||| ") for line in read_lines(table)]
        table.write_bytes(b"".join(line + b"\n" for line, _, _ in lines))
        evidence = pruning.Evidence.of(
            model.with_tables({model.translation_tables()[0].name: table})
        )
        pruning.write_model(evidence, np.ones(len(lines), bool), study.work / "filtered")
        table.unlink()
        np.save(scores, [float(score) for _, _, score in lines])
    return pruning.Evidence.of(study.work / "filtered/moses.ini"), np.load(scores)


def _lmplz(study: Study, pruned: str) -> Path:
    text, arpa = study.work / "train.en", study.work / f"lm {pruned}".replace(" ", "_")
    if not text.exists():
        text.write_bytes(b"".join(line + b"\n" for line in read_lines(_data("train.en.xz"))))
    if not arpa.exists():
        flags = ["-S", "1G", "-T", study.work, "--text", text, "--arpa", arpa]
        measure([moses_program("lmplz"), *flags, "-o", *pruned.split()])
    return arpa


def language_models(study: Study) -> Iterator[list[str]]:
    """At equal bytes, under the old weights. INI has pruned tables and the whole model."""
    yield ["lmplz -o", "ARPA file", "Its dev BLEU", "`--keep-lm`", "Processor time"]
    for pruned in ("4 --prune 0 6 10 14", "4 --prune 0 1 2 3"):
        size = (arpa := _lmplz(study, pruned)).stat().st_size
        ours, model = study.work / f"keep-lm-{size}/moses.ini", load_model(study.ini)
        flags = ["--by", "count", "--min-count", 1, "--keep-lm", f"{size}B", "--out", ours.parent]
        cost = measure([BIN / "moses-ext", "prune", study.ini, *flags])
        theirs = ours.with_name("lmplz.ini")
        model.with_language_models(dict.fromkeys(model.language_models(), arpa)).save(theirs)
        scores = [_bleu(_translate(ini), ini.with_suffix(".dev"), "dev") for ini in (theirs, ours)]
        yield [pruned, format_bytes(size), *scores, f"{cost.busy_seconds:.0f} s, {cost}"]


def peers(study: Study) -> Iterator[list[str]]:
    """Each is tuned again. BLEU is from the text files, so rounding costs them nothing."""
    evidence, scores = _significant(study)
    yield ["Pairs", "lmplz -o", "Tables", "Trie", "Together", "BLEU"]
    for pairs, pruned in _PEERS:
        folder, arpa = study.work / f"peer-{pairs}", _lmplz(study, pruned)
        if not (tuned := folder / "tuned/moses.ini").exists():
            kept = scores >= np.sort(scores)[-pairs]
            ini = pruning.write_model(evidence, kept, folder, keep_words=False)
            model = load_model(ini)
            model.with_language_models(dict.fromkeys(model.language_models(), arpa)).save(ini)
            dev = [_data("dev.fr"), _data("dev.en"), "moses-ext-decode", ini]
            measure([BIN / "moses-ext", "tune", *dev, "--working-dir", tuned.parent])
        sizes = _compact_bytes(tuned, folder)
        bleu = _bleu(_translate(tuned), folder / "test")
        yield [f"{pairs:,}", pruned, *map(format_bytes, [*sizes, sum(sizes)]), bleu]


def moses(study: Study) -> Iterator[list[str]]:
    yield ["File", "BLEU from the file", "BLEU of Moses on the unpacked folder"]
    for size in study.sizes:
        file, ini = study.packed(size), study.unpacked(size)
        command = [moses_program("moses"), "-f", ini, "-threads", THREADS, "-v", 0]
        ours = _bleu(_translate(file), file.with_suffix(".test"))
        yield [size, ours, _bleu(command, file.with_suffix(".moses"))]


def whole(study: Study) -> Iterator[list[str]]:
    folder = study.work / f"whole-{study.ini.stem}"
    folder.mkdir(exist_ok=True)
    if not (file := folder / "pack").exists():
        measure([BIN / "moses-ext", "pack", study.ini, "--out", file], stdout=folder / "summary")
    yield ["Model", "Size", "BLEU"]
    sizes = " + ".join(map(format_bytes, _compact_bytes(study.ini, folder)))
    yield ["Compact tables and trie", sizes, _bleu(_translate(study.ini), folder / "before")]
    yield ["Packed", format_bytes(file.stat().st_size), _bleu(_translate(file), folder / "after")]


STUDIES = {
    run.__name__.replace("_", "-"): run for run in (curve, peers, moses, whole, language_models)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.packing", description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("ini", type=Path)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--sizes", nargs="+", default=["4MB", "8MB", "15MB", "40MB"])
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    for name in args.studies:
        for cells in STUDIES[name](Study(args.work.resolve(), args.ini.resolve(), args.sizes)):
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
