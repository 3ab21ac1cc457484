"""The size and test BLEU of pruned models. Pruning and tuning decode with 100 pops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

from benchmarks import models
from benchmarks.harness import Rows
from moses_ext.io.outputs import make_folder
from moses_ext.wrappers.demo.text import installed_pairs, write_split

_PUBLISHED = ["--paper", *(f"--paper --by {by}" for by in ("relevance", "significance", "entropy"))]
_TEST_POPS = 400


@dataclass(frozen=True)
class _Subject:
    """A model to prune, with its corpus."""

    work: Path
    corpus: Path
    ini: Path

    @classmethod
    def of(cls, work: Path, name: str) -> _Subject:
        """The corpus' own model, or else one that we train and tune."""
        corpus, work = models.corpus_folder(name), work / name
        if not (ini := corpus / "moses.ini").exists():
            ini = models.tuned(work / "tuned", models.trained(work / "model", corpus), corpus)
        return cls(work, corpus, ini)

    def pruned(self, flags: str) -> Path:
        out = self.work / "_".join(["pruned", *flags.replace("--", "").split()])
        if not (out / "moses.ini").exists():
            words = [*flags.split(), *models.text_flags(self.corpus), "--out", out]
            if "--retune" in flags or "--max-loss" in flags:
                words += [*models.text_flags(self.corpus, dev=True), "--no-curves"]
            search = ["--decoder-flags", models.cube_pruning(self.ini)]
            models.run("prune", self.ini, *words, *search, "--cache", self.work / "cache")
        return out / "moses.ini"

    def bleu(self, *inis: Path) -> str:
        return f"{mean(models.bleu(ini, self.corpus, pops=_TEST_POPS) for ini in inis):.2f}"


def methods(work: Path, *, corpus: str = "fr-en") -> Rows:
    """Each method's share of the table's bytes, and BLEU under the full model's weights."""
    subject = _Subject.of(work, corpus)
    matching = models.matching_lines(subject.ini, subject.corpus)
    yield [f"`{corpus}`", "Size", "Lines that match the test set", "BLEU"]
    yield ["Full model", "100%", "100%", subject.bleu(subject.ini)]
    contexts = (f"--by virtual-context {flag}" for flag in ("--keep-weights", "--paper"))
    for flags in ["--keep-weights", *_PUBLISHED, *contexts]:
        ini = subject.pruned(flags)
        left = models.matching_lines(ini, subject.corpus) / matching
        yield [f"`{flags}`", f"{models.kept_share(ini):.2%}", f"{left:.1%}", subject.bleu(ini)]


def budgets(
    work: Path,
    *,
    corpus: str = "fr-en",
    sizes: Sequence[str] = ("1%", "1.5%", "2.5%"),
    seeds: Sequence[int] = (1, 2, 3),
) -> Rows:
    """BLEU of each ranking within a budget. With tuning, it is the mean over the seeds."""
    subject = _Subject.of(work, corpus)
    yield [f"`{corpus}`", *(f"`--keep {size}`" for size in sizes), "Full"]
    full = subject.bleu(subject.ini)
    for flags in ["", "--by utility --keep-weights", *_PUBLISHED]:
        scores = (subject.bleu(subject.pruned(f"--keep {size} {flags}")) for size in sizes)
        yield [f"`{flags}`" if flags else "The default", *scores, full]
    inis = [[subject.pruned(f"--keep {s} --retune --seed {n}") for n in seeds] for s in sizes]
    tuned = [
        models.tuned(subject.work / f"tuned_{n}", subject.ini, subject.corpus, n) for n in seeds
    ]
    yield ["`--retune`", *(subject.bleu(*own) for own in [*inis, tuned])]


def max_loss(work: Path, *, corpora: Sequence[str] = ("fr-en", "zh-en")) -> Rows:
    """The size that `--max-loss 0.3` chooses on the dev set, and what it loses on the test set."""
    yield ["Corpus", "Full model", "`--max-loss 0.3`"]
    for name in corpora:
        subject = _Subject.of(work, name)
        ini = subject.pruned("--max-loss 0.3")
        yield [
            f"`{name}`",
            subject.bleu(subject.ini),
            f"{subject.bleu(ini)} at {models.kept_share(ini):.1%}",
        ]


def _small_model(work: Path, name: str) -> tuple[Path, Path]:
    """The corpus and the model for ``demo``, ``fr-en`` or a number of ``europarl``'s pairs."""
    if name == "fr-en":
        return (corpus := models.corpus_folder(name)), corpus / "moses.ini"
    if name == "demo":
        write_split(installed_pairs(), corpus := make_folder(work / name))
    else:
        corpus = models.first_pairs(models.corpus_folder("europarl"), int(name), work)
    return corpus, models.trained(corpus / "model", corpus)


def small_corpora(
    work: Path, *, corpora: Sequence[str] = ("demo", "2000", "10000", "100000", "fr-en")
) -> Rows:
    """What the default keeps and loses with no dev set. A number is of `europarl`'s first pairs."""
    yield ["Corpus", "Bytes kept", "BLEU before", "After", "Estimated loss (95% interval)"]
    for name in corpora:
        corpus, ini = _small_model(work, name)
        pruned = work / f"default-{name}/moses.ini"
        models.run("prune", ini, *models.text_flags(corpus), "--out", pruned.parent)
        scores = (f"{models.bleu(own, corpus):.2f}" for own in (ini, pruned))
        found = models.report_of(pruned)["estimate"]
        loss = found and "{:.2f} ({:.2f} to {:.2f})".format(found["loss"], *found["loss_interval"])
        yield [name, f"{models.kept_share(pruned):.1%}", *scores, loss or ""]


STUDIES = [methods, budgets, max_loss, small_corpora]
