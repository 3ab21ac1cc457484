"""Compares ways to optimise by cross-validation on dev sentences. This chose the default.

    python -m benchmarks.tuning_variants INI DEV_SOURCE DEV_REF [SOURCE REF ...] [--sentences N]

The pool is that of one tuning run. Each variant starts from the initial weights, optimises on two
thirds of the sentences, or on N of them, and is scored on the last third. Further pairs of files
are dev sets from other domains, whose n-best lists it reranks. No test set is read.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.decoding.load import loaded
from moses_ext.io.outputs import scratch_folder
from moses_ext.io.sentences import read_parallel
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import BLEU
from moses_ext.model.load import load_model
from moses_ext.model.protocol import Weights
from moses_ext.parallel import Workers
from moses_ext.tuning.loop import tune
from moses_ext.tuning.members import Members, draw_halves
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Algorithm, Settings
from moses_ext.tuning.shrinkage import shrink
from moses_ext.tuning.space import WeightSpace
from moses_ext.wrappers.decoders import open_decoder

FOLDS = 3
FLAGS = "-search-algorithm 1 -cube-pruning-pop-limit 100"


def stored_pool(folder: Path) -> Pool:
    return Pool.merge([Pool(**np.load(path)) for path in sorted(folder.glob("run*.pool.npz"))])


def pools(
    ini: str, texts: Sequence[list[list[bytes]]], workers: Workers
) -> tuple[Weights, list[Pool]]:
    """The initial weights, and a pool for each text."""
    model = load_model(ini)
    decoder = open_decoder(model, None, FLAGS, workers)
    sentences = [sentence for source, _ in texts for sentence in source]
    with scratch_folder() as work, loaded(decoder, model, sentences, workers) as ready:
        settings = Settings(seed=100, ensemble=("sentences",))
        tuned = tune(model, decoder, *texts[0], work, settings, workers, ready=ready)
        found = [stored_pool(work)]
        (penalty,) = tuned.weights["WordPenalty0"]
        around = [{**tuned.weights, "WordPenalty0": (factor * penalty,)} for factor in (0.6, 1.4)]
        for source, reference in texts[1:]:
            lists = (ready.translate(source, weights=weights, nbest=100) for weights in around)
            count = References([reference]).statistics
            found.append(Pool.merge([Pool.of(n, count(n.texts, n.sentences)) for n in lists]))
    return tuned.rounds[0].weights, found


def part(pool: Pool, chosen: Mask) -> Pool:
    rows = chosen[pool.sentences]
    numbers = np.cumsum(chosen)[pool.sentences[rows]] - 1
    return Pool(numbers, pool.features.compress(rows, axis=1), pool.statistics[rows])


def variants(problem: Problem) -> Iterator[tuple[str, Floats]]:
    start, plain = problem.space.initial, {}
    yield "initial weights", start
    for algorithm in Algorithm:
        alone = replace(problem, settings=Settings(optimiser=algorithm))
        plain[algorithm] = Members(alone, [start]).plain().weights
        yield f"plain {algorithm.value}", plain[algorithm]
    # MIRA's weights stand for those of an earlier round.
    members = Members(problem, [plain[Algorithm.MIRA]])
    halves = draw_halves(problem.pool.sentence_count, Settings.members, problem.random)
    labels = enumerate(problem.space.labels)
    columns = [column for column, label in labels if not label.startswith(("LM", "WordPenalty"))]
    yield "features", members.mixed([], columns, False, False)[0]
    yield "sentences", members.mixed(halves, [], False, False)[0]
    yield "both,optimisers", members.mixed(halves, columns, True, False)[0]
    yield "both", (both := members.mixed(halves, columns, False, False)[0])
    yield "both,initial", shrink(problem, both, start)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ini")
    parser.add_argument("texts", nargs="+")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sentences", type=int)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    texts = [*map(read_parallel, zip(args.texts[::2], args.texts[1::2], strict=True))]
    workers = Workers(args.threads)
    initial, (pool, *others) = pools(args.ini, texts, workers)

    scores = defaultdict(list)
    for random in map(np.random.default_rng, range(args.repeats)):
        folds = random.permutation(pool.sentence_count) % FOLDS
        for held_out in (folds == fold for fold in range(FOLDS)):
            drawn = random.permutation(np.flatnonzero(~held_out))[: args.sentences]
            chosen = np.isin(np.arange(len(folds)), drawn)
            metric = Metric(BLEU, [list(compress(texts[0][1], chosen))])
            space = WeightSpace.around(initial)
            problem = Problem(part(pool, chosen), metric, space, Settings(), workers, random)
            for name, weights in variants(problem):
                found = [pool.best_statistics(weights, held_out)]
                found += (other.best_statistics(weights) for other in others)
                scores[name].append([corpus_bleu(statistics).score for statistics in found])

    header = ["Variant", "Held out", *args.texts[2::2]]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name, rows in scores.items():
        print(f"| {name} | {' | '.join(f'{mean:.2f}' for mean in np.mean(rows, axis=0))} |")


if __name__ == "__main__":
    main()
