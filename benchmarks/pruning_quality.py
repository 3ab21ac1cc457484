"""Size and test BLEU of pruned models, made by the ``moses-ext`` command.

    python -m benchmarks.pruning_quality WORK INI PAIR STUDY...

PAIR names the folder of MOSES_EXT_DATA with the training, dev and test text. Pruning and tuning
decode with cube pruning and 100 pops. Models stay in WORK, and are not made again.
"""

from __future__ import annotations

import argparse
import json
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import BIN, measure, named_folder
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.filtering import filter_model
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.parallel import Workers

SIZES = ["1%", "1.5%", "2.5%"]
SEEDS = [1, 2, 3]
PUBLISHED = ["--paper", *(f"--paper --by {by}" for by in ("relevance", "significance", "entropy"))]


@dataclass(frozen=True)
class Study:
    work: Path
    ini: Path
    pair: str
    test_pops: int

    def text(self, part: str) -> list[Path]:
        folder = named_folder("MOSES_EXT_DATA") / self.pair
        return [folder / f"{part}.{language}" for language in self.pair.split("-")]

    def search(self, pops: int) -> list[str]:
        cube = [] if read_moses_ini(self.ini).hierarchical else ["-search-algorithm", "1"]
        return [*cube, "-cube-pruning-pop-limit", str(pops)]

    @property
    def decoder_flags(self) -> list[str]:
        return ["--decoder-flags", " ".join(self.search(100))]

    def prune(self, flags: str) -> Path:
        out = self.work / "_".join(["pruned", *flags.replace("--", "").split()])
        if not (out / "moses.ini").exists():
            (source, target), (dev, reference) = self.text("train"), self.text("dev")
            command = [BIN / "moses-ext", "prune", self.ini, "--source", source, "--target", target]
            if "--retune" in flags or "--max-loss" in flags:
                command += ["--dev-source", dev, "--dev-ref", reference, "--no-curves"]
            command += ["--out", out, "--cache", self.work / "cache", *self.decoder_flags]
            measure([*command, *flags.split()])
        return out / "moses.ini"

    def tune(self, seed: int) -> Path:
        out = self.work / f"tuned_{seed}"
        if not (out / "moses.ini").exists():
            command = [BIN / "moses-ext", "tune", *self.text("dev"), "moses-ext-decode", self.ini]
            measure([*command, "--seed", seed, "--working-dir", out, *self.decoder_flags])
        return out / "moses.ini"

    def bleu(self, ini: Path) -> float:
        source, reference = self.text("test")
        output = self.work / f"{ini.parent.name}.test"
        if not output.exists():
            command = [BIN / "moses-ext-decode", "-f", ini, "-threads", "all"]
            measure(
                [*command, *self.search(self.test_pops)], stdin=source, stdout=self.work / "new"
            )
            (self.work / "new").replace(output)
        references = References([read_sentences(reference)])
        return corpus_bleu(references.statistics(read_sentences(output))).score

    def row(self, flags: str) -> list[str]:
        ini = self.prune(flags)
        table = json.loads(ini.with_name("report.json").read_text())["tables"][0]
        after = table["after"]
        size = f"{after['bytes']:,} ({after['bytes'] / table['before']['bytes']:.2%})"
        return [f"`{flags}`", size, f"{self.bleu(ini):.2f}"]

    def usable_lines(self, ini: Path) -> int:
        model, sentences = read_moses_ini(ini), read_sentences(self.text("test")[0])
        usable = filter_model(model, sentences, self.work / "usable", Workers())
        return sum(map(len, read_blocks(usable.translation_tables()[0])))


def default(study: Study) -> Iterator[list[str]]:
    yield ["full model", "", f"{study.bleu(study.ini):.2f}"]
    yield study.row("--keep-weights")


def published(study: Study) -> Iterator[list[str]]:
    yield from map(study.row, PUBLISHED)


def virtual_context(study: Study) -> Iterator[list[str]]:
    for flags in ("--by virtual-context --keep-weights", "--by virtual-context --paper"):
        share = study.usable_lines(study.prune(flags)) / study.usable_lines(study.ini)
        yield [*study.row(flags), f"{share:.1%} of the lines that match the test set"]


def budgets(study: Study) -> Iterator[list[str]]:
    for size in SIZES:
        for flags in ("", "--by utility --keep-weights", *PUBLISHED):
            yield study.row(f"--keep {size} {flags}".strip())


def retuned(study: Study) -> Iterator[list[str]]:
    def row(name: str, inis: list[Path]) -> list[str]:
        scores = [study.bleu(ini) for ini in inis]
        return [name, " ".join(f"{s:.2f}" for s in scores), f"{statistics.mean(scores):.2f}"]

    yield row("full model, tuned", [study.tune(seed) for seed in SEEDS])
    for flags in (f"--keep {size} --retune" for size in reversed(SIZES)):
        yield row(f"`{flags}`", [study.prune(f"{flags} --seed {seed}") for seed in SEEDS])


def max_loss(study: Study) -> Iterator[list[str]]:
    yield ["full model", "", f"{study.bleu(study.ini):.2f}"]
    yield study.row("--max-loss 0.3")


STUDIES = {
    run.__name__.replace("_", "-"): run
    for run in (default, published, virtual_context, budgets, retuned, max_loss)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("ini", type=Path)
    parser.add_argument("pair")
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--test-pops", type=int, default=400)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    study = Study(args.work.absolute(), args.ini.absolute(), args.pair, args.test_pops)
    for name in args.studies:
        for cells in STUDIES[name](study):
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
