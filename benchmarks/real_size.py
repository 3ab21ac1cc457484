"""Pruning a model of all of ``europarl``: its cost, and what it does to BLEU with 100 pops.

``ini`` is the model, tuned with 100 pops. Without it, one is trained and tuned first.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from benchmarks import models
from benchmarks.harness import BIN, THREADS, Rows

#: Relevance as published decodes with the whole table, which would take hours with 100 pops.
_BRIEF = "-cube-pruning-pop-limit 10 -distortion-limit 3"
_TESTS = [("europarl", "test"), ("news", "2008"), ("news", "2009"), ("news", "2010")]
_HEADER = ["Model", "Processor time; memory", "Bytes", "Test", "News 2008", "2009", "2010"]
#: From table 7 of Xue, Zhang, Zhang and Hao, whose corpus, tokens and case differ from ours.
_PAPER = [
    ["The paper's full model", "", "100%", "", "15.48", "18.03", "17.20"],
    ["The paper's vote", "", "5.1%", "", "15.70", "18.21", "17.33"],
]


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


def budgets(work: Path, *, ini: Path | None = None, sizes: Sequence[str] = ("1%", "0.5%")) -> Rows:
    """A budget from nothing, and a smaller one that is rescored and tuned, as the full model is."""
    ini, corpus = ini or models.europarl(work), models.corpus_folder("europarl")
    cache, dev = ["--cache", work / "budget.cache"], models.text_flags(corpus, dev=True)
    yield _HEADER
    yield [f"`--keep {sizes[0]}`", *_pruned(ini, work / "budget", "--keep", sizes[0], *cache)]
    flags = ["--keep", sizes[1], "--rescore", "--retune"]
    cells = _pruned(ini, work / "retuned", *flags, "--no-curves", *dev, *cache)
    yield [f"`{' '.join(flags)}`", *cells]
    yield ["Full model, tuned again", "", "100%", *_bleus(models.tuned(work / "full", ini, corpus))]


def published(work: Path, *, ini: Path | None = None) -> Rows:
    """The vote as published, with 20-best lists, beside its paper's figures for the same years."""
    ini, flags = ini or models.europarl(work), ["--paper", "--nbest", 20, "--decoder-flags", _BRIEF]
    yield _HEADER
    yield ["Full model", "", "100%", *_bleus(ini)]
    yield ["`--paper --nbest 20`", *_pruned(ini, work / "paper", *flags)]
    yield from _PAPER


STUDIES = [default, budgets, published]
