"""Hierarchical models: what constrained extraction saves, and how far a grammar then shrinks."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from statistics import mean

from benchmarks import models
from benchmarks.harness import Rows
from moses_ext import load_model
from moses_ext.io.inputs import read_lines

_LM_ORDERS = {"fr-en": 4, "europarl": 5}


def _grammar(work: Path, name: str, pairs: int, *, constrained: bool) -> tuple[Path, Path]:
    """The corpus of the first ``pairs``, and the ini of its grammar."""
    corpus = models.first_pairs(models.corpus_folder(name), pairs, work)
    flags = ["--hierarchical", "--lm-order", _LM_ORDERS[name], *["--constrained"] * constrained]
    out = corpus / ("constrained" if constrained else "moses")
    return corpus, models.trained(out, corpus, *flags)


def _tuned(ini: Path, corpus: Path, seed: int) -> Path:
    return models.tuned(ini.with_name(f"seed-{seed}"), ini, corpus, seed)


def _sizes(ini: Path) -> tuple[int, int, int]:
    """How many rules the grammar has, how many of them have gaps, and its uncompressed bytes."""
    rules = gapped = size = 0
    for line in read_lines(load_model(ini).translation_tables()[0].path):
        rules, gapped, size = rules + 1, gapped + (b"[X][X]" in line), size + len(line) + 1
    return rules, gapped, size


def constraints(
    work: Path,
    *,
    corpora: Sequence[str] = tuple(_LM_ORDERS),
    pairs: int = 100_000,
    seeds: Sequence[int] = (1, 2, 3),
) -> Rows:
    """The rules and test BLEU of Moses' default grammar and of `--constrained`, with 100 pops."""
    yield ["Corpus", "Grammar", "Rules", "With gaps", "Bytes", "BLEU: mean (each seed)"]
    for name in corpora:
        for label, constrained in ("Moses' defaults", False), ("`--constrained`", True):
            corpus, ini = _grammar(work, name, pairs, constrained=constrained)
            scores = [models.bleu(_tuned(ini, corpus, seed), corpus) for seed in seeds]
            each = ", ".join(f"{score:.2f}" for score in scores)
            sizes = (f"{size:,}" for size in _sizes(ini))
            yield [f"`{name}`", label, *sizes, f"{mean(scores):.2f} ({each})"]


def shrinking(work: Path, *, pairs: int = 100_000, size: str = "5MB") -> Rows:
    """Pruning and packing the constrained `europarl` grammar, tuned with the first seed."""
    corpus, untuned = _grammar(work, "europarl", pairs, constrained=True)
    ini = _tuned(untuned, corpus, 1)

    def shrunk(command: str, name: str, *flags: object) -> tuple[Path, str]:
        flags += *models.text_flags(corpus), "--cache", corpus / "cache"
        return corpus / name, models.cost_of(command, corpus / name, ini, *flags)

    def bleu(model: Path) -> str:
        return f"{models.bleu(model, corpus):.2f}"

    yield ["Step", "Processor time; memory", "Leaves", "BLEU"]
    yield ["The tuned grammar", "", f"{_sizes(ini)[2]:,} bytes", bleu(ini)]
    for name, flags in ("context", ["--by", "virtual-context", "--keep-weights"]), ("vote", []):
        out, cost = shrunk("prune", name, *flags)
        small = out / "moses.ini"
        matching = models.matching_lines(small, corpus) / models.matching_lines(ini, corpus)
        left = f"{_sizes(small)[2]:,} bytes; {matching:.1%} of the lines that match the test set"
        yield [f"`{' '.join(['prune', *flags])}`", cost, left, bleu(small)]
    search = "--decoder-flags", models.cube_pruning(ini)
    dev = models.text_flags(corpus, dev=True)
    file, cost = shrunk("pack", f"{size}.pack", "--size", size, *dev, *search)
    yield [f"`pack --size {size}`", cost, f"{file.stat().st_size:,} bytes", bleu(file)]


STUDIES = [constraints, shrinking]
