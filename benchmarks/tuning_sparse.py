"""Batch MIRA with real Moses and its word-translation features, against mert-moses.pl.

    python -m benchmarks.tuning_sparse WORK [--parts theirs ours memory]

``memory`` runs our tuner for nine rounds on lists made from those of ``ours``, changed so that all
of their million hypotheses differ.
"""

from __future__ import annotations

import argparse
import resource
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import BIN, measure, named_folder
from moses_ext import TuningSettings, load_model, open_decoder, tune
from moses_ext.io.outputs import make_folder
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.filtering import filter_model
from moses_ext.model.nbest import NBestList, read_nbest
from moses_ext.parallel import Workers
from moses_ext.tuning.settings import Algorithm, Method, MiraSettings

#: The most frequent words of each language have features.
WORDS = 500
NBEST, ROUNDS = 50, 6
SEARCH = ["-search-algorithm", "1", "-cube-pruning-pop-limit", "30", "-threads", "1"]


def prepare(data: Path, work: Path) -> None:
    for side in ("fr", "en"):
        words = Counter((data / f"train.{side}").read_bytes().split()).most_common(WORDS)
        (work / f"words.{side}").write_bytes(b"".join(word + b"\n" for word, _ in words))
    feature = "WordTranslationFeature name=WT input-factor=0 output-factor=0 simple=1"
    feature += f" source-path={work}/words.fr target-path={work}/words.en"
    model = load_model(data / "untuned.ini").with_language_models({"LM0": data / "lm.binary"})
    model = model.with_flags([*SEARCH, "-feature-add", feature])
    for text in ("dev", "test"):
        filtered = filter_model(model, read_sentences(data / f"{text}.fr"), work / text, Workers(1))
        filtered.save(work / f"{text}.ini")


def tune_and_test(name: str, data: Path, work: Path) -> None:
    root = named_folder("MOSES_ROOT")
    moses, tuned = root / "bin/moses", work / name / "moses.ini"
    tuner = BIN / "moses-ext-mert" if name == "ours" else root / "scripts/training/mert-moses.pl"
    command = [tuner, data / "dev.fr", data / "dev.en", moses, work / "dev.ini", "--batch-mira"]
    command += ["--nbest", NBEST, "--maximum-iterations", ROUNDS, "--predictable-seeds"]
    command += ["--no-filter-phrase-table", "--mertdir", root / "bin", "--threads", 1]
    cost = measure([*command, "--working-dir", tuned.parent])

    ini, output = work / f"{name}.ini", work / f"{name}.out"
    measure([root / "scripts/ems/support/substitute-weights.perl", work / "test.ini", tuned, ini])
    measure([moses, "-f", ini], stdin=data / "test.fr", stdout=output)
    references = References([read_sentences(data / "test.en")])
    print(
        f"{name}: {cost.busy_seconds:.0f} processor seconds, "
        f"{len(load_model(ini).sparse_weights()):,} sparse weights, "
        f"test {corpus_bleu(references.statistics(read_sentences(output)))}"
    )


class Replaying:
    """A decoder whose every list is a stored one, four times over, with new dense features."""

    def __init__(self, path: Path, weights: Any) -> None:
        self._path, self._random = path, np.random.default_rng(0)
        self.tuneable_weights = lambda model: weights

    def translate(self, *_: Any, **__: Any) -> NBestList:
        found = NBestList.join([read_nbest(self._path) for _ in range(4)], [0] * 4)
        rows = np.argsort(found.sentences, kind="stable")
        noise = self._random.normal(0, 0.01, found.features.shape)
        return replace(
            found,
            sentences=found.sentences[rows],
            texts=[found.texts[row] for row in rows],
            features=found.features[rows] + noise,
            sparse=[found.sparse[row] for row in rows],
        )


def memory(data: Path, work: Path) -> None:
    model = load_model(work / "dev.ini")
    weights = open_decoder(model, named_folder("MOSES_ROOT") / "bin/moses").tuneable_weights(model)
    decoder: Any = Replaying(work / f"ours/run1.best{NBEST}.out.gz", weights)
    settings = TuningSettings(method=Method.PLAIN, optimiser=Algorithm.MIRA, maximum_rounds=9)
    settings = replace(settings, mira=MiraSettings(epochs=2))
    dev = data / "dev.fr", data / "dev.en"
    tuned = tune(model, decoder, *dev, work / "memory", settings, Workers(1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(f"memory: {tuned.rounds[-1].pool_size:,} hypotheses, {peak / 1e6:.0f} MB at the peak")


def main() -> None:
    parts = ["theirs", "ours", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    data, work = named_folder("MOSES_EXT_DATA") / "fr-en", make_folder(args.work.absolute())
    if not (work / "test.ini").exists():
        prepare(data, work)
    for part in args.parts:
        if part == "memory":
            memory(data, work)
        else:
            tune_and_test(part, data, work)


if __name__ == "__main__":
    main()
