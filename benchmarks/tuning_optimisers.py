"""Our batch MIRA and PRO against Moses' kbmira and pro, on one pool: time, and test BLEU.

    python -m benchmarks.tuning_optimisers WORK [--seeds 1 2 3] [--programs kbmira pro]

The pool is that of a whole run with --batch-mira, and all start from the weights of its last
round. A time is what a round costs in processor seconds, from stored statistics to weights.

pro only writes examples for the classifier megam, which no distribution has. Logistic regression
with megam's default prior, by scipy, stands in for it, and is not counted in pro's time.

Moses' FeatureDataItem compares a hypothesis with itself, so with Boost 1.74 kbmira takes most of a
pool for duplicates. To compare with one that is repaired, give its name in Moses' bin/.
"""

from __future__ import annotations

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.harness import measure, named_folder
from moses_ext import load_model, open_decoder, read_parallel, tune
from moses_ext.arrays import Floats
from moses_ext.decoding.load import loaded
from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import BLEU
from moses_ext.parallel import Workers
from moses_ext.tuning.members import Members
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Algorithm, Method, Settings
from moses_ext.tuning.space import WeightSpace

FLAGS = "-search-algorithm 1 -cube-pruning-pop-limit 100"


def stored_pool(folder: Path) -> Pool:
    return Pool.merge([Pool(**np.load(path)) for path in sorted(folder.glob("run*.pool.npz"))])


def numbered(words: list[str], width: int) -> Floats:
    """``F0 0.1 F2 0.3`` as a vector."""
    vector = np.zeros(width)
    vector[[int(name[1:]) for name in words[::2]]] = words[1::2]
    return vector


def classify(examples: Path, width: int) -> Floats:
    lines = [line.split() for line in examples.read_text().splitlines()]
    signed = np.array([numbered(rest, width) * (2 * int(label) - 1) for label, *rest in lines])

    def loss(weights: Floats) -> tuple[float, Floats]:
        margins = signed @ weights
        total = np.logaddexp(0, -margins).sum() + weights @ weights / 2
        return total, weights - expit(-margins) @ signed

    return minimize(loss, np.zeros(width), jac=True, method="L-BFGS-B").x


def theirs(program: str, seed: int, work: Path, rounds: int, width: int) -> tuple[Floats, float]:
    output = work / f"{program}.out"
    command = [named_folder("MOSES_ROOT") / "bin" / program, "-r", seed, "-o", output]
    command += ["--dense-init", f"run{rounds}.dense"] * (program != "pro")
    for number in range(1, rounds + 1):
        command += ["--ffile", f"{number}.features", "--scfile", f"{number}.scores"]
    seconds = measure(command, cwd=work).busy_seconds
    if program == "pro":
        return classify(output, width), seconds
    return numbered(output.read_text().split(), width), seconds


def ours(
    settings: Settings, work: Path, metric: Metric, space: WeightSpace
) -> tuple[Floats, float]:
    started, random = time.process_time(), np.random.default_rng(settings.seed)
    problem = Problem(stored_pool(work), metric, space, settings, Workers(1), random)
    return Members(problem, [space.initial]).plain().weights, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=lambda path: Path(path).absolute())
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--programs", nargs="+", default=["kbmira", "pro"])
    args = parser.parse_args()
    data, work, workers = named_folder("MOSES_EXT_DATA") / "fr-en", args.work, Workers(1)
    dev, test = (read_parallel([data / f"{t}.fr", data / f"{t}.en"]) for t in ("dev", "test"))
    on_dev, on_test = Metric(BLEU, dev[1:]), Metric(BLEU, test[1:])
    model = load_model(data / "untuned.ini")
    decoder, results = open_decoder(model, None, FLAGS, workers), defaultdict(list)
    with loaded(decoder, model, dev[0] + test[0], workers) as ready:
        settings = Settings(method=Method.PLAIN, optimiser=Algorithm.MIRA)
        last = tune(model, decoder, *dev, work, settings, workers, resume=True, ready=ready).rounds[
            -1
        ]
        space = WeightSpace.around(last.weights)
        for number in range(1, last.number + 1):
            command = [named_folder("MOSES_ROOT") / "bin/extractor", "-r", data / "dev.en"]
            command += ["--ffile", f"{number}.features", "--scfile", f"{number}.scores"]
            if not (work / f"{number}.scores").exists():
                measure([*command, "-n", f"run{number}.best100.out.gz"], cwd=work)
        for seed in args.seeds:
            for program in args.programs:
                algorithm = Algorithm.PRO if program == "pro" else Algorithm.MIRA
                found = {
                    program: theirs(program, seed, work, last.number, space.width),
                    algorithm.value: ours(
                        Settings(optimiser=algorithm, seed=seed), work, on_dev, space
                    ),
                }
                for name, (vector, seconds) in found.items():
                    lists = ready.translate(test[0], weights=space.named(space.finish(vector)))
                    results[name].append((on_test.score(on_test.statistics(lists.texts)), seconds))

    print(f"{last.number} rounds, {last.pool_size:,} distinct hypotheses")
    print("| Optimiser | Test BLEU | Each seed | Seconds |\n|---|---|---|---|")
    for name, runs in results.items():
        each = " ".join(f"{bleu:.2f}" for bleu, _ in runs)
        bleu, seconds = np.mean(runs, axis=0)
        print(f"| {name} | {bleu:.2f} | {each} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
