"""Pruning the whole of ``europarl``: its cost, and what it does to BLEU at cube 100.

    python -m benchmarks.real_size WORK INI STUDY... [--other BIN]

INI is a model of the whole corpus, tuned with cube 100. BIN holds another release's programs.
Models, scores and costs stay in WORK, and are not made again.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import BIN, THREADS, measure, named_folder
from moses_ext.io.inputs import read_chunks
from moses_ext.io.outputs import atomic_file, gzip_member
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.model.subsets import all_tables

_CUBE = "-search-algorithm 1 -cube-pruning-pop-limit 100 -distortion-limit 6"
#: Relevance as published decodes with the whole table, which would take hours with 100 pops.
_BRIEF = "-cube-pruning-pop-limit 10 -distortion-limit 3"
_TESTS = ("europarl/test", "news/2008", "news/2009", "news/2010")
_COPIES = 4


@dataclass(frozen=True)
class Study:
    work: Path
    ini: Path
    other: Path | None

    def _bleu(self, ini: Path, test: str) -> str:
        stem = named_folder("MOSES_EXT_DATA") / test
        if not (out := self.work / f"{ini.parent.name}.{stem.name}/bleu.json").exists():
            texts = ["--source", f"{stem}.fr", "--ref", f"{stem}.en", "--out", out.parent]
            measure([BIN / "moses-ext", "evaluate", ini, *texts, "--decoder-flags", _CUBE])
        return f"{json.loads(out.read_text())['bleu']:.2f}"

    def bleu(self, ini: Path) -> str:
        return " | ".join(self._bleu(ini, test) for test in _TESTS)

    def prune(
        self, name: str, cache: str, *flags: object, ini: Path | None = None, programs: Path = BIN
    ) -> list[str]:
        data, out = named_folder("MOSES_EXT_DATA") / "europarl", self.work / name
        if not (noted := self.work / f"{name}.cost").exists():
            text = ["--source", data / "train.fr.xz", "--target", data / "train.en.xz"]
            places = ["--out", out, "--cache", self.work / f"{cache}.cache", "--threads", THREADS]
            cost = measure(
                [programs / "moses-ext", "prune", ini or self.ini, *text, *places, *flags]
            )
            noted.write_text(f"{cost} | {cost.busy_seconds:.0f} s")
        table = json.loads((out / "report.json").read_text())["tables"][0]
        share = table["after"]["bytes"] / table["before"]["bytes"]
        return [
            name,
            noted.read_text(),
            f"{share:.2%}",
            "" if ini else self.bleu(out / "moses.ini"),
        ]


def default(study: Study) -> Iterator[list[str]]:
    yield ["full", "", "", "100%", study.bleu(study.ini)]
    yield study.prune("default", "default")
    if study.other:
        yield study.prune("default-of-other", "other", programs=study.other)


def budgets(study: Study) -> Iterator[list[str]]:
    data = named_folder("MOSES_EXT_DATA") / "europarl"
    dev = ["--dev-source", data / "dev.fr", "--dev-ref", data / "dev.en", "--no-curves"]
    yield study.prune("keep-1", "budgets", "--keep", "1%")
    yield study.prune(
        "keep-0.5-retuned", "budgets", "--keep", "0.5%", "--rescore", "--retune", *dev
    )
    if not (ini := study.work / "full-retuned/moses.ini").exists():
        command = [data / "dev.fr", data / "dev.en", "moses-ext-decode", study.ini]
        measure([BIN / "moses-ext", "tune", *command, "--working-dir", ini.parent])
    yield ["full-retuned", "", "", "100%", study.bleu(ini)]


def published(study: Study) -> Iterator[list[str]]:
    for by in ("significance", "entropy", "relevance", "relevance,significance,entropy"):
        flags = ["--paper", "--by", by, "--decoder-flags", _BRIEF]
        yield study.prune(f"paper-{'vote' if ',' in by else by}", "default", *flags)
    flags = ["--paper", "--nbest", "20", "--decoder-flags", _BRIEF]
    yield study.prune("paper-20-best", "default", *flags)


def longer_table(study: Study) -> Iterator[list[str]]:
    """Each further copy of a line has a first source word of its own. The corpus stays."""
    model, folder = read_moses_ini(study.ini), study.work / "longer"
    paths = {table.name: folder / table.path.name for table in all_tables(model)}
    if not (folder / "moses.ini").exists():
        folder.mkdir(exist_ok=True)
        for table in all_tables(model):
            with atomic_file(paths[table.name], compress=False) as file:
                for mark in [b"", *(b"%d_" % copy for copy in range(1, _COPIES))]:
                    for _, text in read_chunks(table.path):
                        file.write(
                            gzip_member(mark + text[:-1].replace(b"\n", b"\n" + mark) + b"\n")
                        )
        model.with_tables(paths).save(folder / "moses.ini")
    yield study.prune("default-longer-table", "longer", ini=folder / "moses.ini")


STUDIES = {
    run.__name__.replace("_", "-"): run for run in (default, budgets, published, longer_table)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_size", description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("ini", type=Path)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--other", type=Path, metavar="BIN")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    study = Study(args.work.resolve(), args.ini.resolve(), args.other and args.other.resolve())
    names = ["Run", "Time and memory", "Processor time", "Bytes", *_TESTS]
    print("|", " | ".join(names), "|\n" + "|---" * len(names) + "|")
    for name in args.studies:
        for cells in STUDIES[name](study):
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
