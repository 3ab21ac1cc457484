"""Test BLEU of whole tuning runs over several seeds: plain MERT, the paper's ensemble and ours.

    python -m benchmarks.tuning_seeds INI DEV_SOURCE DEV_REF TEST_SOURCE TEST_REF [--seeds 1 2 3]

The embedded decoder runs with cube pruning, for tuning and testing alike.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from moses_ext.decoding.protocol import Decoder
from moses_ext.io.sentences import read_parallel
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.filtering import filter_model
from moses_ext.model.load import load_model
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Model, Weights
from moses_ext.parallel import Workers
from moses_ext.tuning.loop import tune
from moses_ext.tuning.settings import Method, Settings
from moses_ext.wrappers.decoders import open_decoder


class Remembering:
    """Decodes the dev set once for given weights: the paper's first rounds are plain MERT's."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._lists: dict[str, NBestList] = {}
        self.tuneable_weights = decoder.tuneable_weights

    def translate(
        self, model: Model, sentences: Sequence[bytes], *, weights: Weights, nbest: int, **_: Any
    ) -> NBestList:
        key = repr((weights, nbest))
        if key not in self._lists:
            self._lists[key] = self._decoder.translate(
                model, sentences, weights=weights, nbest=nbest
            )
        return self._lists[key]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("ini", "dev_source", "dev_ref", "test_source", "test_ref"):
        parser.add_argument(name)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 11))
    parser.add_argument("--pop-limit", default="100")
    parser.add_argument("--nbest", type=int, default=Settings.nbest)
    parser.add_argument("--maximum-iterations", type=int, default=Settings.maximum_rounds)
    parser.add_argument("--methods", type=Method, nargs="+", default=list(Method))
    parser.add_argument("--threads", type=int)
    return parser.parse_args()


def study(args: argparse.Namespace, work: Path) -> dict[Method, list[tuple[float, float, int]]]:
    """The test BLEU, dev BLEU and number of rounds of each run."""
    model, workers = load_model(args.ini), Workers(args.threads)
    dev, dev_reference = read_parallel([args.dev_source, args.dev_ref])
    test, test_reference = read_parallel([args.test_source, args.test_ref])
    dev_model = filter_model(model, dev, work / "dev", workers)
    test_model = filter_model(model, test, work / "test", workers)
    flags = ["-search-algorithm", "1", "-cube-pruning-pop-limit", args.pop_limit]
    decoder = open_decoder(model, None, flags, workers)

    common = Settings(nbest=args.nbest, maximum_rounds=args.maximum_iterations)
    results: dict[Method, list[tuple[float, float, int]]] = {method: [] for method in args.methods}
    for seed in args.seeds:
        shared: Any = Remembering(decoder)
        for method, runs in results.items():
            settings = replace(common, method=method, seed=seed)
            tuned = tune(dev_model, shared, dev, [dev_reference], work / "run", settings, workers)
            best = decoder.translate(test_model, test, weights=tuned.weights).best(len(test))
            bleu = corpus_bleu(References([test_reference]).statistics(best))
            runs.append((bleu.score, tuned.bleu, len(tuned.rounds)))
            print(f"seed {seed} {method.value}: {runs[-1]} {bleu}", file=sys.stderr, flush=True)
    return results


def main() -> None:
    with tempfile.TemporaryDirectory() as work:
        results = study(parse_arguments(), Path(work))
    print("| Method | Test BLEU | Deviation | Range | Dev BLEU | Rounds |\n" + "|---" * 6 + "|")
    for method, runs in results.items():
        test, dev, rounds = zip(*runs, strict=True)
        deviation = statistics.stdev(test) if len(test) > 1 else 0
        print(
            f"| {method.value} | {statistics.mean(test):.2f} | {deviation:.2f} "
            f"| {min(test):.2f}-{max(test):.2f} | {statistics.mean(dev):.2f} "
            f"| {statistics.mean(rounds):.1f} |"
        )


if __name__ == "__main__":
    main()
