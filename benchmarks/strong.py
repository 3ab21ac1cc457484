"""What `train --strong` gains, how much of that survives shrinking, and whether Moses agrees."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from statistics import mean

from benchmarks import models
from benchmarks.harness import BIN, THREADS, Rows, measure, moses_program
from benchmarks.moses_suite import entry, same_entry

_LM_ORDERS = {"fr-en": 4, "europarl": 5}


def _tuned(work: Path, name: str, pairs: int, kind: str, seed: int) -> tuple[Path, Path]:
    """The corpus of the first ``pairs``, and the ini of its "plain" or "strong" model."""
    corpus = models.first_pairs(models.corpus_folder(name), pairs, work)
    flags = ["--lm-order", _LM_ORDERS[name], *["--strong"] * (kind == "strong")]
    ini = models.trained(corpus / kind, corpus, *flags)
    return corpus, models.tuned(ini.with_name(f"seed-{seed}"), ini, corpus, seed)


def gain(
    work: Path,
    *,
    corpora: Sequence[str] = tuple(_LM_ORDERS),
    pairs: int = 100_000,
    seeds: Sequence[int] = (0, 1, 2),
) -> Rows:
    """Mean test BLEU with 100 pops: plain, strong, and strong after the default prune."""
    yield ["Corpus", "`train`", "`--strong`", "... and `prune`"]
    for name in corpora:
        scores = []
        for seed in seeds:
            _, plain = _tuned(work, name, pairs, "plain", seed)
            corpus, strong = _tuned(work, name, pairs, "strong", seed)
            models.cost_of(
                "prune", small := strong.with_name("small"), strong, *models.text_flags(corpus)
            )
            scores.append(
                [models.bleu(ini, corpus) for ini in (plain, strong, small / "moses.ini")]
            )
        yield [f"`{name}`", *(f"{mean(own):.2f}" for own in zip(*scores, strict=True))]


def packed(
    work: Path,
    *,
    pairs: int = 688_031,
    sizes: Sequence[str] = ("15MB", "5MB"),
    seeds: Sequence[int] = (0, 1, 2),
) -> Rows:
    """The strong model of `europarl`, packed with its training text and dev set.

    BLEU is the mean over the `seeds` of `pack`'s tuning, and the cost is the first one's.
    """
    corpus, ini = _tuned(work, "europarl", pairs, "strong", 0)
    news, years = models.corpus_folder("news"), ("2008", "2009", "2010")
    texts = [(corpus, "test"), *((news, year) for year in years)]
    flags = [*models.text_flags(corpus), *models.text_flags(corpus, dev=True)]
    flags += ["--cache", corpus / "cache"]
    yield ["Size", "Processor time; memory", "Test", *(f"News {year}" for year in years)]
    for size in sizes:
        files = {seed: corpus / f"{size}-{seed}.pack" for seed in seeds}
        costs = [
            models.cost_of("pack", file, ini, "--size", size, "--seed", seed, *flags)
            for seed, file in files.items()
        ]
        scores = (mean(models.bleu(file, *text) for file in files.values()) for text in texts)
        yield [size, costs[0], *(f"{score:.2f}" for score in scores)]


def beside_moses(work: Path, *, pairs: int = 100_000) -> Rows:
    """The strong model of `fr-en` in Moses and in the embedded decoder, with 100 pops."""
    programs = moses_program("moses"), BIN / "moses-ext-decode"
    corpus, ini = _tuned(work, "fr-en", pairs, "strong", 0)
    lists = []
    for program in programs:
        switches = ["-i", corpus / "test.fr", "-threads", THREADS, "-n-best-list", work / "best", 1]
        measure([program, "-f", ini, *switches])
        lists.append((work / "best").read_text().splitlines())
    both = list(zip(*lists, strict=True))
    texts = sum(entry(theirs)[0] == entry(ours)[0] for theirs, ours in both)
    whole = sum(same_entry(ours, theirs) for theirs, ours in both)
    yield f"Of {len(both):,} translations, {texts:,} are Moses', {whole:,} with all its scores."


STUDIES = [gain, packed, beside_moses]
