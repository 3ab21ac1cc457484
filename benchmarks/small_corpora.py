"""What the default prune keeps and loses with no dev set, by the size of the corpus.

    python -m benchmarks.small_corpora WORK [--only CORPUS...] [--tune]

Test BLEU is with cube pruning and 100 pops. Models and scores stay in WORK, and are not made again.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import NamedTuple

import moses_ext
from benchmarks.harness import BIN, measure, named_folder
from moses_ext.decoding.protocol import Search
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.wrappers.demo.text import installed_pairs, write_split

CORPORA = ["demo", "europarl-2000", "europarl-10000", "europarl-100000", "fr-en"]


class System(NamedTuple):
    ini: Path
    #: The folders with ``train.*``, and with ``dev.*`` and ``test.*``.
    training: Path
    held_out: Path


def trained(corpus: str, work: Path) -> System:
    if corpus == "fr-en":
        data = named_folder("MOSES_EXT_DATA") / corpus
        return System(data / "moses.ini", data, data)
    name, _, size = corpus.partition("-")
    data = work if corpus == "demo" else named_folder("MOSES_EXT_DATA") / name
    if not (work / "moses.ini").exists():
        command = [BIN / "moses-ext", "train", "--out", work]
        command += ["--source", work / "train.fr", "--target", work / "train.en"]
        if corpus == "demo":
            write_split(installed_pairs(), work)
        else:
            command += ["--alignment", work / "train.align"]
            for side in "fr", "en", "align":
                lines = read_sentences(data / f"train.{side}.xz")[: int(size)]
                (work / f"train.{side}").write_bytes(b"\n".join([*lines, b""]))
        measure(command)
    return System(work / "moses.ini", work, data)


def tuned(system: System, work: Path) -> System:
    ini = work / "tuned.ini"
    if not ini.exists():
        model = moses_ext.load_model(system.ini)
        source, target = (read_sentences(system.held_out / f"dev.{side}") for side in ("fr", "en"))
        flags = ["-search-algorithm", "1", "-cube-pruning-pop-limit", "100"]
        decoder = moses_ext.open_decoder(model, flags=flags)
        result = moses_ext.tune(model, decoder, source, [target], work / "tuning")
        model.with_weights(result.weights).save(ini)
    return system._replace(ini=ini)


def bleu_on_test(ini: Path, folder: Path) -> float:
    model = moses_ext.load_model(ini)
    source, target = (read_sentences(folder / f"test.{side}") for side in ("fr", "en"))
    lists = moses_ext.open_decoder(model).translate(model, source, search=Search.QUICK)
    return corpus_bleu(References([target]).statistics(lists.best(len(source)))).score


def row(corpus: str, system: System, work: Path) -> str:
    out, (source, target) = work / "pruned", (system.training / f"train.{s}" for s in ("fr", "en"))
    report = moses_ext.prune(system.ini, out, source=source, target=target)
    before, after = (bleu_on_test(ini, system.held_out) for ini in (system.ini, out / "moses.ini"))
    loss, (low, high) = (report["estimate"][key] for key in ("loss", "loss_interval"))
    return (
        f"| {corpus} | {report['kept_bytes'] / report['bytes']:.1%} | {before:.2f} | {after:.2f} "
        f"| {before - after:.2f} | {loss:.2f} ({low:.2f} to {high:.2f}) |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--only", nargs="+", choices=CORPORA, default=CORPORA)
    parser.add_argument("--tune", action="store_true", help="tune each model on its dev set first")
    args = parser.parse_args()
    print("| Corpus | Bytes kept | Test BLEU before | After | Loss | Estimate |")
    print("|---|---|---|---|---|---|")
    for corpus in args.only:
        work = args.work.resolve() / corpus
        work.mkdir(parents=True, exist_ok=True)
        system = trained(corpus, work)
        print(row(corpus, tuned(system, work) if args.tune else system, work), flush=True)


if __name__ == "__main__":
    main()
