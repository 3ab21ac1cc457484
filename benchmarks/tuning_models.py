"""The models on which tuners are compared, each with text that its training leaves out.

A model's folder has a moses.ini with the initial weights, and pairs of files, NAME.source and
NAME.target. Tuners tune on ``dev``. ``choice`` is for choosing among them, and ``held-out`` and
``test`` only for measuring. The tables hold only what these texts can use.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.harness import BIN, measure, named_folder
from moses_ext import load_model, read_parallel
from moses_ext.model.filtering import filter_model
from moses_ext.parallel import Workers


@dataclass(frozen=True)
class TuningModel:
    corpus: str
    language: str
    flags: tuple[str, ...] = ()
    #: How many of the corpus' first pairs to train on, beside those that are held out.
    pairs: int | None = None
    #: Further texts, by their stems in the data folder.
    others: dict[str, str] = field(default_factory=dict)
    #: Hold the dev set out of training too, in place of the corpus' own.
    own_dev: bool = False
    more_features: bool = False


NEWS = {f"news-{year}": f"news/{year}" for year in (2008, 2009, 2010)}
MODELS = {
    "fr-en": TuningModel("fr-en", "fr"),
    # Its dev references are 6% longer than their sources, and those of its test set 28%.
    "zh-en": TuningModel("zh-en", "zh", own_dev=True),
    "europarl": TuningModel("europarl", "fr", pairs=100_000, others=NEWS),
    "grammar": TuningModel("fr-en", "fr", ("--hierarchical", "--constrained")),
    "fr-en-30": TuningModel("fr-en", "fr", more_features=True),
}


def read_text(folder: Path, name: str) -> list[list[bytes]]:
    return read_parallel([folder / f"{name}.source", folder / f"{name}.target"])


def _write(path: Path, lines: list[bytes]) -> None:
    path.write_bytes(b"".join(line + b"\n" for line in lines))


def _more_scores(fields: list[bytes]) -> Iterator[float]:
    """Sixteen features of a pair's counts, lengths and links."""
    source, target, _, links, counts = (text.split() for text in fields[:5])
    of_target, of_source, joint = map(float, counts)
    linked = [set(side) for side in zip(*(link.split(b"-") for link in links), strict=True)]
    yield from (low <= joint < high for low, high in ((1, 2), (2, 3), (3, 4), (4, 7), (7, 11)))
    yield from (math.log(of_source) / 5, math.log(of_target) / 5, of_source == 1, of_target == 1)
    yield from (len(side) == length for side in (source, target) for length in (1, 2))
    yield from (len(source) - len(linked[0]), len(target) - len(linked[1]), source == target)


def _add_features(ini: Path) -> None:
    model = load_model(ini)
    table = model.translation_tables()[0].path
    lines = [line.split(b" ||| ") for line in table.read_bytes().splitlines()]
    for fields in lines:
        fields[2] += b"".join(b" %.6g" % math.exp(score) for score in _more_scores(fields))
    _write(table, [b" ||| ".join(fields) for fields in lines])
    weights = {"TranslationModel0": (*model.weights["TranslationModel0"], *[0.0] * 16)}
    model.with_weights(weights).save(ini)
    ini.write_text(ini.read_text().replace("num-features=4", "num-features=20"))


def build(wanted: TuningModel, folder: Path, scratch: Path, held_out: int) -> None:
    """Train a model without ``held_out`` sentences, and two thirds as many for ``choice``."""
    data, sides = named_folder("MOSES_EXT_DATA"), (wanted.language, "en", "align")
    corpus = read_parallel([next((data / wanted.corpus).glob(f"train.{s}*")) for s in sides])
    sizes = {"choice": 2 * held_out // 3, "held-out": held_out}
    sizes |= {"dev": held_out // 3} if wanted.own_dev else {}
    taken = min(len(corpus[0]), (wanted.pairs or len(corpus[0])) + sum(sizes.values()))
    order = iter(np.random.default_rng(0).permutation(taken))
    parts = {name: sorted(islice(order, size)) for name, size in {**sizes, "train": None}.items()}
    stems = {name: f"{wanted.corpus}/{name}" for name in ("dev", "test")} | wanted.others
    texts = {
        name: read_parallel([data / f"{stem}.{side}" for side in sides[:2]])
        for name, stem in stems.items()
    }
    texts |= {name: [[side[n] for n in rows] for side in corpus] for name, rows in parts.items()}

    command = [BIN / "moses-ext", "train", "--out", folder, "--threads", 1]
    for flag, lines in zip(("source", "target", "alignment"), texts.pop("train"), strict=True):
        _write(scratch / flag, lines)
        command += [f"--{flag}", scratch / flag]
    measure([*command, *wanted.flags])
    for name, (source, target, *_) in texts.items():
        _write(folder / f"{name}.source", source)
        _write(folder / f"{name}.target", target)
    model = load_model(folder / "moses.ini")
    sentences = [sentence for source, *_ in texts.values() for sentence in source]
    filter_model(model, sentences, folder, Workers(1)).save(folder / "moses.ini")
    if wanted.more_features:
        _add_features(folder / "moses.ini")
