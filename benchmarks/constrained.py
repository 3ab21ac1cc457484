"""What constrained extraction saves in rules, and what it costs in BLEU.

    python -m benchmarks.constrained WORK refusals   each constraint's cost, on held-out text
    python -m benchmarks.constrained WORK test       test BLEU, after tuning with three seeds

Models and scores stay in WORK, and are not made again.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.grammars import (
    EUROPARL,
    FR_EN,
    SMALL_FR_EN,
    Corpus,
    System,
    bleu,
    change,
    print_row,
)
from moses_ext.extraction.constraints import PUBLISHED, Constraint
from moses_ext.extraction.rules import RuleLimits
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.training.steps import CONSTRAINED, PAPER, Grammar
from moses_ext.tuning.settings import Algorithm, Method, Settings

SMALL = {
    "fr-en": SMALL_FR_EN,
    "europarl": Corpus("europarl", 20_000, EUROPARL.held_out),
}
WHOLE = {"fr-en": FR_EN, "europarl": EUROPARL}
_EDGES, _SHORT_HOLES = Constraint.ALIGNED_EDGES, RuleLimits(min_source_hole=1)
RECIPES = {
    "moses": Grammar(),
    "edges": Grammar(constraints=_EDGES),
    "edges-collocations": Grammar(constraints=_EDGES | Constraint.COLLOCATIONS),
    "edges-backbone": Grammar(constraints=_EDGES | Constraint.BACKBONE_WORDS),
    "edges-one-gap": Grammar(RuleLimits(max_gaps=1), _EDGES),
    "edges-repeated-short-holes": Grammar(_SHORT_HOLES, _EDGES | Constraint.REPEATED),
    "constrained": CONSTRAINED,
    "constrained-collocations": Grammar(CONSTRAINED.limits, CONSTRAINED.constraints | PUBLISHED),
    "paper": PAPER,
}
#: Quick, and with less luck in it than MERT.
_MIRA = {"mira": Settings(method=Method.PLAIN, optimiser=Algorithm.MIRA, maximum_rounds=2)}


def _sizes(system: System, baseline: System) -> list[str]:
    rules, gapped, size = system.sizes()
    saved = f"{gapped / baseline.sizes()[1] - 1:+.1%}"
    return [system.corpus.folder, system.name, f"{rules:,}", f"{size:,}", f"{gapped:,}", saved]


def refusals(work: Path, pair: str, names: Sequence[str]) -> None:
    """All start from weights tuned for Moses' grammar, and are tuned again."""
    systems = [System(work, SMALL[pair], name, RECIPES[name], pops=50) for name in names]
    systems[0].tuned("held-out", {"start": _MIRA["mira"]})
    start = read_moses_ini(systems[0].folder / "start.ini").weights
    (baseline,) = systems[0].tuned("held-out", _MIRA, start)
    for system in systems:
        (own,) = system.tuned("held-out", _MIRA, start)
        print_row(*_sizes(system, systems[0]), f"{bleu([own]):.2f}", change(own, baseline))


def test(work: Path, pair: str, names: Sequence[str]) -> None:
    systems = [System(work, WHOLE[pair], name, RECIPES[name]) for name in names]
    for system in systems:
        seeds = " ".join(f"{bleu([run]):.2f}" for run in system.seeds())
        print_row(*_sizes(system, systems[0]), f"{bleu(system.seeds()):.2f}", seeds)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("study", choices=["refusals", "test"])
    parser.add_argument("--pairs", nargs="+", choices=WHOLE, default=list(WHOLE))
    parser.add_argument("--recipes", nargs="+", choices=RECIPES, help="beside Moses' defaults")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    study, names = (test, ["constrained"]) if args.study == "test" else (refusals, list(RECIPES))
    print_row("Corpus", "Recipe", "Rules", "Bytes", "With gaps", "Against Moses'", "BLEU", "")
    for pair in args.pairs:
        study(args.work.resolve(), pair, list(dict.fromkeys(["moses", *(args.recipes or names)])))


if __name__ == "__main__":
    main()
