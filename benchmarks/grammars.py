"""Hierarchical models for the studies of grammars. What is made stays, for next time."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.harness import THREADS, named_folder
from moses_ext.arrays import Ints
from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.io.inputs import read_lines
from moses_ext.io.outputs import atomic_file
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.bleu import References, corpus_bleu, paired_bootstrap
from moses_ext.model.moses.ini import MosesIni, read_moses_ini
from moses_ext.model.protocol import Model, Weights
from moses_ext.parallel import Workers
from moses_ext.training.kneser_ney import write_language_model
from moses_ext.training.steps import Grammar, TrainSettings, train
from moses_ext.tuning.loop import tune
from moses_ext.tuning.settings import Settings

SEEDS = [1, 2, 3]


@dataclass(frozen=True)
class Corpus:
    """The first ``size`` training pairs of a folder of the data."""

    folder: str
    size: int
    #: Training pairs that it leaves out. They stand in for a dev set of several thousand.
    held_out: range = range(0)
    lm_order: int = 4

    def text(self, part: str, work: Path) -> list[Path]:
        """Source, target and any alignment of ``train``, ``held-out``, ``dev`` or ``test``."""
        data = named_folder("MOSES_EXT_DATA") / self.folder
        sides = "zh" if self.folder == "zh-en" else "fr", "en", "align"
        if part in ("dev", "test"):
            return [data / f"{part}.{side}" for side in sides[:2]]
        rows = range(self.size) if part == "train" else self.held_out
        paths = [work / f"{self.folder}-{rows.start}-{rows.stop}.{side}" for side in sides]
        for path in (path for path in paths if not path.exists()):
            lines = read_lines(next(data.glob(f"train{path.suffix}*")))
            with atomic_file(path) as file:
                file.writelines(line + b"\n" for line in islice(lines, rows.start, rows.stop))
        return paths


FR_EN = Corpus("fr-en", 29_000)
SMALL_FR_EN = Corpus("fr-en", 25_000, range(25_000, 29_000))
EUROPARL = Corpus("europarl", 100_000, range(200_000, 203_000), lm_order=5)


@dataclass(frozen=True)
class System:
    work: Path
    corpus: Corpus
    name: str
    #: ``None`` for a phrase-based model, to compare with.
    grammar: Grammar | None
    pops: int = 100

    @property
    def folder(self) -> Path:
        return self.work / f"{self.corpus.folder}-{self.corpus.size}-{self.name}"

    def text(self, part: str) -> list[Path]:
        return self.corpus.text(part, self.work)

    def sentences(self, part: str) -> list[list[bytes]]:
        return [read_sentences(path) for path in self.text(part)[:2]]

    def model(self) -> MosesIni:
        if not (self.folder / "moses.ini").exists():
            source, target, alignment = self.text("train")
            if not (lm := target.with_suffix(".arpa.gz")).exists():
                write_language_model(target, lm, self.corpus.lm_order)
            settings = TrainSettings(source, target, self.folder, alignment, lm, self.grammar)
            train(settings, Workers(THREADS))
        return read_moses_ini(self.folder / "moses.ini")

    def sizes(self) -> list[int]:
        """The rules, those with gaps, and the bytes."""
        if not (noted := self.folder / "sizes.json").exists():
            rules = gapped = size = 0
            for line in read_lines(self.model().translation_tables()[0].path):
                rules, gapped, size = rules + 1, gapped + (b"[X][X]" in line), size + len(line) + 1
            noted.write_text(json.dumps([rules, gapped, size]))
        return list(json.loads(noted.read_text()))

    @property
    def decoder(self) -> EmbeddedDecoder:
        cube = [] if self.grammar else ["-search-algorithm", "1"]
        return EmbeddedDecoder([*cube, "-cube-pruning-pop-limit", str(self.pops)], Workers(THREADS))

    @contextmanager
    def loaded(self, model: Model, *parts: str) -> Iterator[LoadedModel]:
        sentences = [line for part in parts for line in self.sentences(part)[0]]
        with loaded(self.decoder, model, sentences, Workers(THREADS)) as ready:
            yield ready

    def statistics(self, ready: LoadedModel, part: str, weights: Weights | None = None) -> Ints:
        source, target = self.sentences(part)
        best = ready.translate(source, weights=weights).best(len(source))
        return References([target]).statistics(best)

    def tuned(
        self, part: str, runs: dict[str, Settings], start: Weights | None = None
    ) -> list[Ints]:
        """The BLEU statistics of ``part`` after each run, which leaves its ini in the folder."""
        model, (source, target) = self.model().with_weights(start or {}), self.sentences("dev")
        paths = {name: self.folder / f"{name}.{part}.npy" for name in runs}
        if missing := [name for name, path in paths.items() if not path.exists()]:
            with self.loaded(model, "dev", part) as ready:
                for name in missing:
                    where = self.folder / name, runs[name], Workers(THREADS)
                    found = tune(model, self.decoder, source, [target], *where, ready=ready).weights
                    model.with_weights(found).save(self.folder / f"{name}.ini")
                    np.save(paths[name], self.statistics(ready, part, found))
        return list(map(np.load, paths.values()))

    def seeds(self) -> list[Ints]:
        """Of the test set, after the default tuning with each seed."""
        return self.tuned("test", {f"seed-{seed}": Settings(seed=seed) for seed in SEEDS})


def bleu(runs: Sequence[Ints]) -> float:
    return float(np.mean([corpus_bleu(statistics).score for statistics in runs]))


def change(statistics: Ints, baseline: Ints) -> str:
    found = paired_bootstrap(statistics, baseline)
    return f"{found.value:+.2f} ({found.low:+.2f} to {found.high:+.2f})"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
