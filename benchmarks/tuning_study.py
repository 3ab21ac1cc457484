"""Whole tuning runs over several seeds, for each way to tune, scored on text that they never saw.

    python -m benchmarks.tuning_study FOLDER... [--texts held-out test ...]

A folder is one that ``benchmarks.tuning_models`` made, or any with a moses.ini and such texts. The
embedded decoder runs with cube pruning, for tuning and testing alike. Seconds are a run's processor
time, with its decoding but without loading the model.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tuning_models import read_text
from moses_ext import load_model, open_decoder, tune
from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.io.outputs import scratch_folder
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Weights
from moses_ext.parallel import Workers
from moses_ext.tuning.settings import Algorithm, Method, Settings

METHODS = {
    "default": Settings(),
    "mert": Settings(method=Method.PLAIN),
    "mira": Settings(method=Method.PLAIN, optimiser=Algorithm.MIRA),
    "pro": Settings(method=Method.PLAIN, optimiser=Algorithm.PRO),
    "paper": Settings(method=Method.PAPER),
    "expected-alone": Settings(method=Method.PLAIN, optimiser=Algorithm.EXPECTED),
    "mira-features": Settings(optimiser=Algorithm.MIRA),
}


class SharedStart:
    """Decodes the first round once for all runs, and counts the seconds that this saves."""

    def __init__(self, ready: LoadedModel) -> None:
        self._ready, self.saved = ready, 0.0
        self._first: tuple[object, NBestList, float] | None = None

    def translate(
        self, sentences: Sequence[bytes], *, weights: Weights, nbest: int, **_: Any
    ) -> NBestList:
        if self._first and self._first[0] == (sentences, weights, nbest):
            self.saved += self._first[2]
            return self._first[1]
        started = time.process_time()
        found = self._ready.translate(sentences, weights=weights, nbest=nbest)
        seconds = time.process_time() - started
        self._first = self._first or ((sentences, weights, nbest), found, seconds)
        return found

    def clock(self) -> float:
        return time.process_time() + self.saved


def study(folder: Path, args: argparse.Namespace, work: Path) -> dict[str, list[list[float]]]:
    """For each run: the BLEU of each text, dev BLEU, rounds and seconds."""
    model, workers = load_model(folder / args.ini), Workers(args.threads)
    whole_dev, *tests = (read_text(folder, name) for name in ("dev", *args.texts))
    flags = ["-cube-pruning-pop-limit", args.pop_limit]
    flags += [] if model.hierarchical else ["-search-algorithm", "1"]
    decoder = open_decoder(model, None, flags, workers)
    sentences = [sentence for source, _ in (whole_dev, *tests) for sentence in source]
    results = defaultdict(list)
    with loaded(decoder, model, sentences, workers) as ready:

        def test(weights: Weights) -> list[float]:
            bests = (ready.translate(s, weights=weights).best(len(s)) for s, _ in tests)
            pairs = zip(tests, bests, strict=True)
            return [corpus_bleu(References([r]).statistics(best)).score for (_, r), best in pairs]

        shared: Any = SharedStart(ready)
        for seed in args.seeds:
            rows = np.random.default_rng(seed).permutation(len(whole_dev[0]))[: args.dev_sentences]
            dev = [[side[row] for row in sorted(rows)] for side in whole_dev]
            for name in args.methods:
                settings = replace(METHODS[name], seed=seed, maximum_rounds=args.maximum_iterations)
                started = shared.clock()
                tuned = tune(model, decoder, *dev, work, settings, workers, ready=shared)
                seconds = shared.clock() - started
                results[name].append([*test(tuned.weights), tuned.bleu, len(tuned.rounds), seconds])
                figures = (f"{figure:.3f}" for figure in results[name][-1])
                print(folder.name, seed, name, *figures, file=sys.stderr, flush=True)
        return {"initial weights": [[*test({}), tuned.initial_bleu, 0, 0]], **results}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--texts", nargs="+", default=["held-out", "test"])
    parser.add_argument("--methods", choices=METHODS, nargs="+", default=[*METHODS][:4])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 6))
    parser.add_argument("--ini", default="moses.ini", help="in each folder: where tuning starts")
    parser.add_argument("--pop-limit", default="30")
    parser.add_argument("--maximum-iterations", type=int, default=10)
    parser.add_argument("--dev-sentences", type=int, help="use a random sample for each seed")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    header = ["Model", "Tuner", *args.texts, "Dev", "Rounds", "Seconds"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for folder in args.folders:
        with scratch_folder() as work:
            results = study(folder, args, work)
        for name, runs in results.items():
            *tests, dev, rounds, seconds = np.transpose(runs)
            cells = [f"{t.mean():.2f} ± {t.std(ddof=len(t) > 1):.2f}" for t in tests]
            cells += [f"{dev.mean():.2f}", f"{rounds.mean():.1f}", f"{seconds.mean():.1f}"]
            print(f"| {folder.name} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
