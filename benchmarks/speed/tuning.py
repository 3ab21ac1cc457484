"""A whole tuning run against mert-moses.pl, and the optimiser against mert on that run's pool."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import BIN, THREADS, Rows, comparison, measure, named_folder
from benchmarks.speed.optimiser import RESTARTS, load_pools
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.load import load_model
from moses_ext.model.nbest import read_nbest
from moses_ext.tuning.pool import Pool

POOL_ROUNDS = 6
DECODER_FLAGS = f"-search-algorithm 1 -cube-pruning-pop-limit 400 -threads {THREADS} -v 0"


def compare(work: Path) -> Rows:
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
    yield comparison(what, "`mert-moses.pl` with Moses", our_cost, their_cost)
    yield _compare_optimisers(moses / "bin/mert", theirs, data / "dev.en")


def _rounds(folder: Path) -> int:
    return len(list(folder.glob("run*.mert.log")))


def _compare_optimisers(mert: Path, folder: Path, reference: Path) -> list[object]:
    runs = [f"run{number + 1}" for number in range(min(POOL_ROUNDS, _rounds(folder)))]
    references = References([read_sentences(reference)])
    for run in runs:
        nbest = read_nbest(folder / f"{run}.best100.out.gz")
        pool = Pool.of(nbest, references.statistics(nbest.texts, nbest.sentences))
        np.savez(folder / f"{run}.pool.npz", pool.sentences, pool.features, pool.statistics)
    start, result = folder / "run1.init.opt", folder / "our-bleu"
    command = [sys.executable, "-m", "benchmarks.speed.optimiser", start, reference]
    command += [folder / f"{run}.pool.npz" for run in runs]
    ours = measure(command, stdout=result, cwd=Path(__file__).parents[2])

    command = [mert, "-d", len(pool.features), "--ifile", start, "-n", RESTARTS, "-r", 1]
    command += ["--ffile", ",".join(f"{run}.features.dat" for run in runs)]
    command += ["--scfile", ",".join(f"{run}.scores.dat" for run in runs), "--threads", THREADS]
    theirs = measure(command, cwd=folder)
    pool = Pool.merge(load_pools(folder / f"{run}.pool.npz" for run in runs))
    their_bleu = corpus_bleu(pool.best_statistics(np.loadtxt(folder / "weights.txt"))).score
    bleus = f"BLEU {result.read_text().strip()} against {their_bleu:.2f}"
    what = f"The optimiser, {len(runs)} rounds' pool, {RESTARTS} restarts ({bleus})"
    return comparison(what, "`mert`", ours, theirs)
