"""Pruning a model of all of ``europarl``: its cost, and what it does to BLEU with 100 pops.

``ini`` is the model, tuned with 100 pops. Without it, one is trained and tuned first.
"""

from __future__ import annotations

from pathlib import Path

from benchmarks import models
from benchmarks.harness import BIN, THREADS, Rows

#: Relevance as published decodes with the whole table, which would take hours with 100 pops.
_BRIEF = "-cube-pruning-pop-limit 10 -distortion-limit 3"
_TESTS = [("europarl", "test"), ("news", "2008"), ("news", "2009"), ("news", "2010")]
_HEADER = ["Model", "Processor time; memory", "Bytes", "Test", "News 2008", "2009", "2010"]


def _bleus(ini: Path) -> list[str]:
    return [f"{models.bleu(ini, models.corpus_folder(name), part):.2f}" for name, part in _TESTS]


def _pruned(ini: Path, out: Path, *flags: object, programs: Path = BIN) -> list[str]:
    """Prune by these flags, and return the cells that follow the row's name."""
    flags += *models.text_flags(models.corpus_folder("europarl")), "--threads", THREADS
    cost = models.cost_of("prune", out, ini, *flags, programs=programs)
    return [cost, f"{models.kept_share(out / 'moses.ini'):.2%}", *_bleus(out / "moses.ini")]


def default(work: Path, *, ini: Path | None = None, release: Path | None = None) -> Rows:
    """The default vote, beside that of another `release`, which is the folder of its programs."""
    ini = ini or models.europarl(work)
    yield _HEADER
    yield ["Full model", "", "100%", *_bleus(ini)]
    yield ["The default", *_pruned(ini, work / "default")]
    if release:
        yield ["The other release's default", *_pruned(ini, work / "other", programs=release)]


def budget(work: Path, *, ini: Path | None = None, keep: str = "0.5%") -> Rows:
    """A small budget, under the full model's weights."""
    ini, flags = ini or models.europarl(work), ["--keep", keep, "--keep-weights"]
    yield _HEADER
    yield [f"`{' '.join(flags)}`", *_pruned(ini, work / f"keep-{keep}", *flags)]


def published(work: Path, *, ini: Path | None = None) -> Rows:
    """The experiment of the vote's paper: each criterion as published, and their vote."""
    ini = ini or models.europarl(work)
    yield _HEADER
    for by in "relevance", "significance", "entropy", "relevance,significance,entropy":
        flags = "--paper", "--by", by, "--decoder-flags", _BRIEF, "--cache", work / "paper.cache"
        yield [f"`--paper --by {by}`", *_pruned(ini, work / f"paper-{by}", *flags)]


STUDIES = [default, budget, published]
