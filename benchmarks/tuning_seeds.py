"""Test BLEU of whole tuning runs over several seeds, for each way to tune.

    python -m benchmarks.tuning_seeds INI DEV_SOURCE DEV_REF TEST_SOURCE TEST_REF [SOURCE REF ...]

Further pairs of files are test sets from other domains. The embedded decoder runs with cube
pruning, for tuning and testing alike.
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

from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.io.outputs import scratch_folder
from moses_ext.io.sentences import read_parallel
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.load import load_model
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Weights
from moses_ext.parallel import Workers
from moses_ext.tuning.loop import tune
from moses_ext.tuning.settings import Algorithm, Method, Settings
from moses_ext.wrappers.decoders import open_decoder

METHODS = {
    "plain": Settings(method=Method.PLAIN),
    "paper": Settings(method=Method.PAPER),
    "mira": Settings(method=Method.PLAIN, optimiser=Algorithm.MIRA),
    "pro": Settings(method=Method.PLAIN, optimiser=Algorithm.PRO),
    "sentences": Settings(ensemble=("sentences",)),
    "default": Settings(),
}


class Remembering:
    """Decodes once for given weights: all runs start alike, and the paper's as plain MERT's."""

    def __init__(self, ready: LoadedModel) -> None:
        self._ready = ready
        self._lists: dict[str, NBestList] = {}

    def forget(self) -> None:
        self._lists = dict(list(self._lists.items())[:1])

    def translate(
        self, sentences: Sequence[bytes], *, weights: Weights, nbest: int, **_: Any
    ) -> NBestList:
        key = repr((weights, nbest))
        if key not in self._lists:
            self._lists[key] = self._ready.translate(sentences, weights=weights, nbest=nbest)
        return self._lists[key]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ini")
    parser.add_argument("texts", nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 6))
    parser.add_argument("--pop-limit", default="100")
    parser.add_argument("--nbest", type=int, default=Settings.nbest)
    parser.add_argument("--maximum-iterations", type=int, default=Settings.maximum_rounds)
    parser.add_argument("--dev-sentences", type=int, help="use a random sample for each seed")
    parser.add_argument("--methods", choices=METHODS, nargs="+", default=list(METHODS))
    parser.add_argument("--threads", type=int)
    return parser.parse_args()


def study(args: argparse.Namespace, work: Path) -> dict[str, list[list[float]]]:
    """For each run: the BLEU of each test set, dev BLEU, and the number of rounds."""
    model, workers = load_model(args.ini), Workers(args.threads)
    whole_dev, *tests = map(read_parallel, zip(args.texts[::2], args.texts[1::2], strict=True))
    flags = ["-search-algorithm", "1", "-cube-pruning-pop-limit", args.pop_limit]
    decoder = open_decoder(model, None, flags, workers)
    sentences = [sentence for source, _ in (whole_dev, *tests) for sentence in source]
    results = defaultdict(list)
    with loaded(decoder, model, sentences, workers) as ready:

        def test(weights: Weights) -> list[float]:
            bests = (ready.translate(s, weights=weights).best(len(s)) for s, _ in tests)
            pairs = zip(tests, bests, strict=True)
            return [corpus_bleu(References([r]).statistics(best)).score for (_, r), best in pairs]

        print("initial weights", test({}), file=sys.stderr)
        shared: Any = Remembering(ready)
        for seed in args.seeds:
            dev = whole_dev
            if args.dev_sentences:
                rows = np.random.default_rng(seed).permutation(len(dev[0]))[: args.dev_sentences]
                dev, shared = [[side[row] for row in rows] for side in dev], Remembering(ready)
            for name in args.methods:
                limits = {"nbest": args.nbest, "maximum_rounds": args.maximum_iterations}
                settings = replace(METHODS[name], seed=seed, **limits)
                tuned = tune(model, decoder, *dev, work, settings, workers, ready=shared)
                results[name].append([*test(tuned.weights), tuned.bleu, len(tuned.rounds)])
                details = tuned.initial_bleu, tuned.initial_share, time.process_time()
                figures = (f"{figure:.2f}" for figure in (*results[name][-1], *details))
                print(seed, name, *figures, file=sys.stderr)
                if name != "plain":
                    shared.forget()
    return results


def main() -> None:
    args = parse_arguments()
    with scratch_folder() as work:
        results = study(args, work)
    header = ["Method", *args.texts[2::2], "Dev BLEU", "Rounds"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name, runs in results.items():
        *tests, dev, rounds = np.transpose(runs)
        cells = " | ".join(f"{t.mean():.2f} ± {t.std(ddof=len(t) > 1):.2f}" for t in tests)
        print(f"| {name} | {cells} | {dev.mean():.2f} | {rounds.mean():.1f} |")


if __name__ == "__main__":
    main()
