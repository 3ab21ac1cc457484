"""Whole tuning runs over several seeds, for each way to tune, scored on unseen text."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Rows
from benchmarks.models import cube_pruning
from benchmarks.tuning_models import MODELS, build, read_text
from moses_ext import load_model, open_decoder, tune
from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.io.outputs import make_folder, scratch_folder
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


@dataclass(frozen=True)
class _Runs:
    """What to run on each model."""

    texts: Sequence[str]
    methods: Sequence[str]
    seeds: Sequence[int]
    pops: int
    rounds: int
    dev_sentences: int | None

    def figures(self, ini: Path, work: Path) -> dict[str, list[list[float]]]:
        """For each method and seed: the BLEU of each text, dev BLEU, rounds and seconds."""
        model, workers = load_model(ini), Workers(1)
        whole_dev, *tests = (read_text(ini.parent, name) for name in ("dev", *self.texts))
        decoder = open_decoder(model, None, cube_pruning(ini, self.pops), workers)
        sentences = [sentence for source, _ in (whole_dev, *tests) for sentence in source]
        results = defaultdict(list)
        with loaded(decoder, model, sentences, workers) as ready:

            def test(weights: Weights) -> list[float]:
                bests = (ready.translate(s, weights=weights).best(len(s)) for s, _ in tests)
                pairs = zip(tests, bests, strict=True)
                return [corpus_bleu(References([r]).statistics(b)).score for (_, r), b in pairs]

            shared: Any = SharedStart(ready)
            for seed in self.seeds:
                order = np.random.default_rng(seed).permutation(len(whole_dev[0]))
                dev = [[side[n] for n in sorted(order[: self.dev_sentences])] for side in whole_dev]
                for name in self.methods:
                    settings = replace(METHODS[name], seed=seed, maximum_rounds=self.rounds)
                    started = shared.clock()
                    tuned = tune(model, decoder, *dev, work, settings, workers, ready=shared)
                    cost = len(tuned.rounds), shared.clock() - started
                    results[name].append([*test(tuned.weights), tuned.bleu, *cost])
            return {"initial weights": [[*test({}), tuned.initial_bleu, 0, 0]], **results}


def tuners(
    work: Path,
    *,
    models: Sequence[str] = tuple(MODELS),
    methods: Sequence[str] = ("default", "mert", "mira", "pro"),
    texts: Sequence[str] = ("held-out", "test"),
    seeds: Sequence[int] = (1, 2, 3, 4, 5),
    start: str = "moses.ini",
    pops: int = 30,
    rounds: int = 10,
    held_out: int = 3000,
    dev_sentences: int | None = None,
) -> Rows:
    """Mean BLEU and its deviation over the seeds, and a run's processor time without loading.

    Tuning starts from the ini `start` in each model's folder. With `dev_sentences`, each seed
    draws so many from the dev set.
    """
    runs = _Runs(texts, methods, seeds, pops, rounds, dev_sentences)
    yield ["Model", "Tuner", *texts, "Dev", "Rounds", "Seconds"]
    for model in models:
        with scratch_folder(work) as scratch:
            if not (work / model / "moses.ini").exists():
                build(MODELS[model], make_folder(work / model), scratch, held_out)
            results = runs.figures(work / model / start, scratch / "rounds")
        for name, figures in results.items():
            *tests, dev, taken, seconds = np.transpose(figures)
            cells = [f"{t.mean():.2f} ± {t.std(ddof=len(t) > 1):.2f}" for t in tests]
            cells += [f"{dev.mean():.2f}", f"{taken.mean():.1f}", f"{seconds.mean():.1f}"]
            yield [f"`{model}`", name, *cells]


STUDIES = [tuners]
