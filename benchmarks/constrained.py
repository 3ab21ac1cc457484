"""What constrained extraction saves in rules, and what it costs in BLEU.

    python -m benchmarks.constrained WORK counts   rules, against Moses' defaults and Chiang's
    python -m benchmarks.constrained WORK dev      dev BLEU with initial weights, to choose a recipe
    python -m benchmarks.constrained WORK test     test BLEU after tuning each model on the dev set

Models and translations are kept in WORK, as PAIR-RECIPE, and are not made again.
"""

from __future__ import annotations

import argparse
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import BIN, THREADS, measure, named_folder
from moses_ext.extraction.constraints import PUBLISHED, Constraint
from moses_ext.extraction.rules import CHIANG, RuleLimits
from moses_ext.io.inputs import read_lines
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.parallel import Workers
from moses_ext.training.recipe import CONSTRAINED, PAPER, Grammar, TrainSettings, train

PAIRS = ["fr-en", "zh-en"]
ALL_FOUR = PUBLISHED | Constraint.ALIGNED_EDGES
RECIPES = {
    "hiero": Grammar(),
    "chiang": Grammar(CHIANG),
    "paper": PAPER,
    "three": Grammar(RuleLimits(), PUBLISHED),
    "three-edges": Grammar(RuleLimits(), ALL_FOUR),
    "three-all-edges": Grammar(RuleLimits(aligned_edges=True), PUBLISHED),
    "three-edges-hole1": Grammar(RuleLimits(min_source_hole=1), ALL_FOUR),
    "three-edges-hole3": Grammar(RuleLimits(min_source_hole=3), ALL_FOUR),
    "three-edges-one-gap": Grammar(RuleLimits(max_gaps=1), ALL_FOUR),
    "constrained": CONSTRAINED,
}
DEFAULT_RECIPES = {
    "counts": ["hiero", "chiang", "paper", "constrained"],
    "dev": list(RECIPES),
    "test": ["hiero", "constrained"],
}


@dataclass(frozen=True)
class Model:
    work: Path
    pair: str
    recipe: str

    @property
    def folder(self) -> Path:
        return self.work / f"{self.pair}-{self.recipe}"

    def data(self, name: str) -> Path:
        return named_folder("MOSES_EXT_DATA") / self.pair / name

    def text(self, part: str) -> list[Path]:
        return [self.data(f"{part}.{language}") for language in self.pair.split("-")]

    def ini(self) -> Path:
        if not (self.folder / "moses.ini").exists():
            given = {"alignment": self.data("train.align"), "lm": self.data("lm.arpa.gz")}
            grammar = RECIPES[self.recipe]
            settings = TrainSettings(*self.text("train"), self.folder, grammar=grammar, **given)
            train(settings, Workers(THREADS))
        return self.folder / "moses.ini"

    def count_rules(self) -> tuple[int, int]:
        """All of them, and those with gaps."""
        gapped = [b"[X][X]" in line for line in read_lines(self.ini().with_name("rule-table.gz"))]
        return len(gapped), sum(gapped)

    def tuned_ini(self, pop_limit: int, seed: int) -> Path:
        folder = self.folder / f"tuning-{pop_limit}-{seed}"
        if not (folder / "moses.ini").exists():
            command = [BIN / "moses-ext", "tune", *self.text("dev"), BIN / "moses-ext-decode"]
            flags = ["--working-dir", folder, "--seed", seed]
            flags += [f"--decoder-flags=-cube-pruning-pop-limit {pop_limit} -threads {THREADS}"]
            measure([*command, self.ini(), *flags])
        return folder / "moses.ini"

    def untuned_ini(self, word_penalty: float) -> Path:
        path = self.folder / f"untuned{word_penalty:+g}.ini"
        read_moses_ini(self.ini()).with_weights({"WordPenalty0": (word_penalty,)}).save(path)
        return path

    def translate(self, ini: Path, part: str, pop_limit: int) -> Path:
        output = ini.with_name(f"{ini.stem}-{part}-{pop_limit}.out")
        if not output.exists():
            partial = output.with_suffix(".partial")
            flags = ["-f", ini, "-cube-pruning-pop-limit", pop_limit, "-threads", THREADS]
            measure([BIN / "moses-ext-decode", *flags], stdin=self.text(part)[0], stdout=partial)
            partial.replace(output)
        return output


def report_counts(models: list[Model]) -> None:
    baselines = [Model(models[0].work, models[0].pair, name) for name in ("hiero", "chiang")]
    counts = {model: model.count_rules() for model in {*baselines, *models}}
    for model in models:
        rules, gapped = counts[model]
        changes = [
            f"{rules / counts[base][0] - 1:+.1%}; {gapped / counts[base][1] - 1:+.1%}"
            for base in baselines
        ]
        print_row(model.pair, model.recipe, f"{rules:,}", f"{gapped:,}", *changes)


def report_bleu(models: list[Model], options: argparse.Namespace) -> None:
    """The first model is the baseline."""
    part, pop_limit, outputs = options.study, options.pop_limit, []
    for model in models:
        if part == "test":
            ini = model.tuned_ini(pop_limit, options.seed)
        else:
            ini = model.untuned_ini(options.word_penalty)
        outputs.append(model.translate(ini, part, pop_limit))
        command = [BIN / "moses-ext", "bleu", model.text(part)[1], "--json"]
        command += ["--hyp", outputs[-1], "--baseline", outputs[0]]
        result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        ratio, change = result["length"] / result["reference_length"], result["difference"]
        scores = f"{result['bleu']:.2f}", f"{ratio:.3f}", f"{change['value']:+.2f}"
        print_row(model.pair, model.recipe, *scores, f"{change['p_value']:.2f}")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("study", choices=DEFAULT_RECIPES)
    parser.add_argument("--pairs", nargs="+", choices=PAIRS, default=PAIRS)
    parser.add_argument("--recipes", nargs="+", choices=RECIPES)
    parser.add_argument("--pop-limit", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of tuning")
    parser.add_argument(
        "--word-penalty",
        type=float,
        default=-1,
        help="for dev: a weight that gives the references' length, which BLEU is very sensitive to",
    )
    arguments = parser.parse_args()
    recipes = arguments.recipes or DEFAULT_RECIPES[arguments.study]
    if arguments.study == "counts":
        print_row(
            "Pair", "Recipe", "Rules", "With gaps", "Both, against Moses'", "Against Chiang's"
        )
    else:
        print_row("Pair", "Recipe", "BLEU", "Length ratio", "Change", "p")
    for pair in arguments.pairs:
        models = [Model(arguments.work.absolute(), pair, recipe) for recipe in recipes]
        if arguments.study == "counts":
            report_counts(models)
        else:
            report_bleu(models, arguments)


if __name__ == "__main__":
    main()
