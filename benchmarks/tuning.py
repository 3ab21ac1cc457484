"""A whole tuning run against mert-moses.pl, and the optimiser against mert on that run's pool.

Run as a module, it is the optimiser's side: like mert, it starts from stored statistics.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import BIN, THREADS, Comparison, measure, named_folder
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import BLEU
from moses_ext.model.load import load_model
from moses_ext.model.nbest import read_nbest
from moses_ext.parallel import Workers
from moses_ext.tuning.members import Members
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.space import WeightSpace

POOL_ROUNDS = 6
RESTARTS = 20
DECODER_FLAGS = f"-search-algorithm 1 -cube-pruning-pop-limit 400 -threads {THREADS} -v 0"


def compare(work: Path) -> Iterator[Comparison]:
    data, moses = named_folder("MOSES_EXT_DATA") / "fr-en", named_folder("MOSES_ROOT")
    # mert-moses.pl changes its directory, so it needs absolute paths in the ini.
    ini, ours, theirs = (work.absolute() / name for name in ("untuned.ini", "ours", "theirs"))
    load_model(data / "untuned.ini").save(ini)
    dev = [data / "dev.fr", data / "dev.en"]
    flags = ["--decoder-flags", DECODER_FLAGS, "--threads", THREADS, "--predictable-seeds"]
    flags += ["--mertdir", moses / "bin", "--working-dir"]
    our_cost = measure([BIN / "moses-ext-mert", *dev, "moses-ext-decode", ini, *flags, ours])
    script = moses / "scripts/training/mert-moses.pl"
    their_cost = measure([script, *dev, moses / "bin/moses", ini, *flags, theirs])
    what = f"A whole tuning run, cube 400 ({_rounds(ours)} rounds against {_rounds(theirs)})"
    yield Comparison(what, "`mert-moses.pl` with Moses", our_cost, their_cost)
    yield _compare_optimisers(moses / "bin/mert", theirs, data / "dev.en")


def _rounds(folder: Path) -> int:
    return len(list(folder.glob("run*.mert.log")))


def _compare_optimisers(mert: Path, folder: Path, reference: Path) -> Comparison:
    runs = [f"run{number + 1}" for number in range(min(POOL_ROUNDS, _rounds(folder)))]
    references = References([read_sentences(reference)])
    for run in runs:
        nbest = read_nbest(folder / f"{run}.best100.out.gz")
        pool = Pool.of(nbest, references.statistics(nbest.texts, nbest.sentences))
        np.savez(folder / f"{run}.pool.npz", pool.sentences, pool.features, pool.statistics)
    start, result = folder / "run1.init.opt", folder / "our-bleu"
    command = [sys.executable, "-m", "benchmarks.tuning", start, reference]
    command += [folder / f"{run}.pool.npz" for run in runs]
    ours = measure(command, stdout=result, cwd=Path(__file__).parent.parent)

    command = [mert, "-d", len(pool.features), "--ifile", start, "-n", RESTARTS, "-r", 1]
    command += ["--ffile", ",".join(f"{run}.features.dat" for run in runs)]
    command += ["--scfile", ",".join(f"{run}.scores.dat" for run in runs), "--threads", THREADS]
    theirs = measure(command, cwd=folder)
    pool = Pool.merge(_load(folder / f"{run}.pool.npz" for run in runs))
    their_bleu = corpus_bleu(pool.best_statistics(np.loadtxt(folder / "weights.txt"))).score
    bleus = f"BLEU {result.read_text().strip()} against {their_bleu:.2f}"
    what = f"The optimiser, {len(runs)} rounds' pool, {RESTARTS} restarts ({bleus})"
    return Comparison(what, "`mert`", ours, theirs)


def _load(paths: Iterable[str | Path]) -> list[Pool]:
    return [Pool(*np.load(path).values()) for path in paths]


def main(start: str, reference: str, *pools: str) -> None:
    space = WeightSpace.around({"weights": tuple(np.loadtxt(start)[0])})
    settings, random = Settings(method=Method.PLAIN, restarts=RESTARTS), np.random.default_rng(1)
    pool, metric = Pool.merge(_load(pools)), Metric(BLEU, [read_sentences(reference)])
    problem = Problem(pool, metric, space, settings, Workers(THREADS), random)
    print(f"{Members(problem, [space.initial]).plain().score:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
