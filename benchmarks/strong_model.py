"""`fr-en` with hierarchical reordering and an operation sequence model, beside Moses.

    python -m benchmarks.strong_model WORK

Moses' own scripts train the two. They and Moses' translations stay in WORK, and are not made again.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from benchmarks.harness import BIN, THREADS, measure, named_folder
from benchmarks.moses2 import moses_program
from benchmarks.moses_suite import entry, same_entry
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import read_moses_ini

_TYPE = "hier-mslr-bidirectional-fe"
_WEIGHTS = {
    "LexicalReordering0": (0.15, 0.04, 0.08, 0.08, 0.13, 0.08, 0.09, 0.09),
    "OpSequenceModel0": (0.08, -0.02, 0.02, -0.001, 0.03),
}


def _train(data: Path, work: Path) -> None:
    moses = named_folder("MOSES_ROOT")
    for name in ("extract", "lexical-reordering-score", "generateSequences", "lmplz"):
        moses_program(name)
    (work / "model").mkdir(parents=True)
    (work / "model/aligned.given").symlink_to(data / "train.align")
    corpus = ["-root-dir", work, "-corpus", data / "train", "-f", "fr", "-e", "en"]
    steps = ["-alignment", "given", "-reordering", _TYPE, "-do-steps", "5,7"]
    measure(["perl", moses / "scripts/training/train-model.perl", *corpus, *steps])
    corpus = ["--corpus-f", data / "train.fr", "--corpus-e", data / "train.en"]
    corpus += ["--alignment", data / "train.align", "--out-dir", work / "osm"]
    tools = ["--moses-src-dir", moses, "--lmplz", f"{moses}/bin/lmplz -S 300M"]
    measure(["perl", moses / "scripts/OSM/OSM-Train.perl", *corpus, *tools])
    ini = read_moses_ini(data / "moses.ini").with_language_models({"LM0": data / "lm.binary"})
    table = str(work / f"model/reordering-table.{_TYPE}.gz")
    by_blocks = {"type": f"{_TYPE}-allff", "num-features": "8", "path": table}
    features = [f.with_arguments(by_blocks) if f.name in _WEIGHTS else f for f in ini.features]
    operations = {"path": str(work / "osm/operationLM.bin")}
    features.append(Feature("OpSequenceModel", "OpSequenceModel0", operations))
    replace(ini, features=tuple(features)).with_weights(_WEIGHTS).save(work / "moses.ini")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.strong_model", description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--threads", type=int, default=THREADS)
    given, data = parser.parse_args(), named_folder("MOSES_EXT_DATA") / "fr-en"
    work, threads = given.work.resolve(), given.threads
    if not (work / "moses.ini").exists():
        _train(data, work)

    def decode(program: Path, ini: Path, lists: Path) -> list[str]:
        switches = ["-search-algorithm", 1, "-cube-pruning-pop-limit", 400, "-threads", threads]
        switches += ["-i", data / "test.fr", "-n-best-list", lists, 1]
        cost = measure([program, "-f", ini, *switches, "-include-segmentation-in-n-best"])
        entries = lists.read_text().splitlines()
        references = References([(data / "test.en").read_bytes().splitlines()])
        bleu = corpus_bleu(references.statistics([entry(e)[0][1].encode() for e in entries])).score
        print(f"{program.name} {ini}: {cost}, {cost.busy_seconds:.1f} s busy, BLEU {bleu:.2f}")
        return entries

    if not (work / "moses.cube").exists():
        decode(moses_program("moses"), work / "moses.ini", work / "unfinished")
        (work / "unfinished").rename(work / "moses.cube")
    ours = decode(BIN / "moses-ext-decode", work / "moses.ini", work / "our.cube")
    pairs = list(zip(ours, (work / "moses.cube").read_text().splitlines(), strict=True))
    texts = sum(entry(a)[0][1] == entry(b)[0][1] for a, b in pairs)
    whole = sum(same_entry(*pair) for pair in pairs)
    print(f"Of {len(pairs):,} translations, {texts:,} are Moses', {whole:,} with all its scores")

    corpus = ["--source", data / "train.fr", "--target", data / "train.en", "--threads", threads]
    cost = measure(
        [BIN / "moses-ext", "prune", work / "moses.ini", *corpus, "--out", work / "small"]
    )
    print(f"The default prune: {cost}, {cost.busy_seconds:.1f} s busy")
    decode(BIN / "moses-ext-decode", work / "small/moses.ini", work / "small.cube")


if __name__ == "__main__":
    main()
