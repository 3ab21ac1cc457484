"""Compares ways to optimise by cross-validation on dev sentences. This chose the default.

    python -m benchmarks.tuning_variants WORKING_DIR [--repeats 3]

The pool is that of a finished tuning run. Each variant starts from the run's initial weights,
optimises on two thirds of the sentences and is scored on the rest. No test set is read.
"""

from __future__ import annotations

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.metrics.bleu import corpus_bleu
from moses_ext.parallel import Workers
from moses_ext.tuning.ensemble import Ensemble
from moses_ext.tuning.optimiser import Optimiser, draw_halves
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Settings
from moses_ext.tuning.space import WeightSpace

FOLDS = 3


def stored_pool(folder: Path) -> Pool:
    return Pool.merge([Pool(**np.load(path)) for path in sorted(folder.glob("run*.pool.npz"))])


def part(pool: Pool, chosen: Mask) -> Pool:
    rows = chosen[pool.sentences]
    numbers = np.cumsum(chosen)[pool.sentences[rows]] - 1
    return Pool(numbers, pool.features.compress(rows, axis=1), pool.statistics[rows])


def filters(name: str, ensemble: Ensemble) -> Iterator[tuple[str, Floats]]:
    yield f"{name}, the paper's filter", replace(ensemble, tolerance=1).average()
    yield f"{name}, filter at 1.5", replace(ensemble, tolerance=1.5).average()
    yield f"{name}, no filter", replace(ensemble, tolerance=np.inf).average()


def variants(optimiser: Optimiser, paper: bool) -> Iterator[tuple[str, Floats]]:
    space = optimiser.space
    start = space.finish(space.initial)
    yield "initial weights", start
    plain = optimiser.plain([start]).weights
    yield "plain MERT", plain
    if paper:
        essential = ("LM", "WordPenalty")
        columns = [i for i, label in enumerate(space.labels) if not label.startswith(essential)]
        yield from filters("leave one out", optimiser.leave_one_out([plain], columns))
    count = optimiser.settings.members
    halves = draw_halves(optimiser.pool.sentence_count, count, optimiser.random)
    first = optimiser.bagged([start, *optimiser.restarts()], halves)
    yield from filters("halves, first round", first)
    yield from filters("halves, second round", optimiser.bagged([first.average()], halves))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--paper", action="store_true", help="add the published ensemble (slow)")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    pool = stored_pool(args.folder)
    rounds = json.loads((args.folder / "tuning.json").read_text())["rounds"]
    space = WeightSpace.around(rounds[0]["weights"])

    held_out: dict[str, dict[int, list[Ints]]] = defaultdict(lambda: defaultdict(list))
    for seed in range(args.repeats):
        random = np.random.default_rng(seed)
        folds = random.permutation(pool.sentence_count) % FOLDS
        for fold in range(FOLDS):
            training = part(pool, folds != fold)
            optimiser = Optimiser(training, space, Settings(), Workers(args.threads), random)
            for name, weights in variants(optimiser, args.paper):
                held_out[name][seed].append(pool.best_statistics(weights)[folds == fold])

    print("| Variant | Held-out BLEU | Each repeat | Length ratio |\n|---|---|---|---|")
    for name, repeats in held_out.items():
        bleus = [corpus_bleu(np.vstack(statistics)) for statistics in repeats.values()]
        each = " ".join(f"{bleu.score:.2f}" for bleu in bleus)
        mean, ratio = np.mean([(bleu.score, bleu.ratio) for bleu in bleus], axis=0)
        print(f"| {name} | {mean:.2f} | {each} | {ratio:.3f} |")


if __name__ == "__main__":
    main()
