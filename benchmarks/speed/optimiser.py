"""Our MERT as a program that starts from stored statistics, as Moses' mert does."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import THREADS
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import BLEU
from moses_ext.parallel import Workers
from moses_ext.tuning.members import Members
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.space import WeightSpace

RESTARTS = 20


def load_pools(paths: Iterable[str | Path]) -> list[Pool]:
    return [Pool(*np.load(path).values()) for path in paths]


def main(argv: Sequence[str]) -> None:
    start, reference, *pools = argv
    space = WeightSpace.around({"weights": tuple(np.loadtxt(start)[0])})
    settings, random = Settings(method=Method.PLAIN, restarts=RESTARTS), np.random.default_rng(1)
    pool, metric = Pool.merge(load_pools(pools)), Metric(BLEU, [read_sentences(reference)])
    problem = Problem(pool, metric, space, settings, Workers(THREADS), random)
    print(f"{Members(problem, [space.initial]).plain().score:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
