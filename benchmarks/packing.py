"""Packing a model of all of ``europarl``, beside what Moses' own tools reach, with 100 pops.

``ini`` is the model, tuned with 100 pops. Without it, one is trained and tuned first.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import models
from benchmarks.harness import BIN, THREADS, Rows, measure, moses_program
from moses_ext import load_model, pruning
from moses_ext.arrays import Floats
from moses_ext.io.inputs import read_lines, read_whole
from moses_ext.io.outputs import make_folder
from moses_ext.values import format_bytes

#: For each number of phrase pairs, the order and the thresholds that ``lmplz`` is given.
_LMPLZ = {
    60_000: "3 --prune 0 12 25",
    110_000: "4 --prune 0 3 5 7",
    180_000: "4 --prune 0 6 10 14",
    280_000: "4 --prune 0 2 2 3",
    390_000: "4 --prune 0 3 5 7",
    1_100_000: "4 --prune 0 1 2 3",
}
_TRIE = ["-q", 8, "-b", 8, "-a", 22, "trie"]


def _bleu(model: Path) -> str:
    return f"{models.bleu(model, models.corpus_folder('europarl')):.2f}"


def curve(
    work: Path, *, ini: Path | None = None, sizes: Sequence[str] = ("4MB", "8MB", "15MB", "40MB")
) -> Rows:
    """`pack --size`, with the training text and the dev set. The first size fills the cache."""
    ini, corpus = ini or models.europarl(work), models.corpus_folder("europarl")
    flags = [*models.text_flags(corpus), *models.text_flags(corpus, dev=True)]
    flags += ["--cache", work / "cache", "--threads", THREADS]
    yield ["`--size`", "Bytes", "BLEU", "Processor time; memory"]
    for size in sizes:
        cost = models.cost_of("pack", file := work / f"{size}.pack", ini, "--size", size, *flags)
        yield [size, f"{file.stat().st_size:,}", _bleu(file), cost]


def _compact_sizes(ini: Path, folder: Path) -> str:
    """The sizes of Moses' compact tables without alignments, and of a quantised KenLM trie."""
    model, stem = load_model(ini), make_folder(folder) / "compact"
    made = [stem.with_suffix(suffix) for suffix in (".minphr", ".minlexr", ".trie")]
    if not made[-1].exists():
        (table,), (reordering,) = model.translation_tables(), model.reordering_tables()
        common = ["-out", stem, "-threads", THREADS]
        own = ["-in", table.path, "-nscores", table.score_count, "-no-alignment-info"]
        measure([moses_program("processPhraseTableMin"), *own, *common])
        measure([moses_program("processLexicalTableMin"), "-in", reordering.path, *common])
        (arpa,) = model.language_models().values()
        measure([moses_program("build_binary"), *_TRIE, arpa, made[-1]])
    phrases, orientations, trie = (path.stat().st_size for path in made)
    return f"{format_bytes(phrases + orientations)} + {format_bytes(trie)}"


def _significant(ini: Path, work: Path) -> tuple[pruning.Evidence, Floats]:
    """What ``filter-pt -l a+e -n 20`` leaves, and its scores: a higher ``-l`` is a cut of those."""
    model, text = load_model(ini), work / "significant"
    if not (scores := work / "significance.npy").exists():
        (table,) = model.translation_tables()
        source, target = models.text(models.corpus_folder("europarl"), "train")
        flags = ["-f", source, "-e", target, "-l", "a+e", "-n", 20, "-p"]
        measure([BIN / "moses-ext-filter-pt", *flags], stdin=table.path, stdout=text)
        lines = [line.rpartition(b" ||| ") for line in read_lines(text)]
        text.write_bytes(b"".join(line + b"\n" for line, _, _ in lines))
        evidence = pruning.Evidence.of(model.with_tables({table.name: text}))
        pruning.write_model(evidence, evidence.all_rows, work / "filtered")
        text.unlink()
        np.save(scores, [float(score) for _, _, score in lines])
    return pruning.Evidence.of(work / "filtered/moses.ini"), np.load(scores)


def _lmplz(flags: str, work: Path) -> Path:
    text, arpa = work / "train.en", work / f"lm {flags}".replace(" ", "_")
    if not arpa.exists():
        text.write_bytes(read_whole(models.text(models.corpus_folder("europarl"), "train")[1]))
        files = ["-S", "1G", "-T", work, "--text", text, "--arpa", arpa]
        measure([moses_program("lmplz"), *files, "-o", *flags.split()])
    return arpa


def peers(work: Path, *, ini: Path | None = None, pairs: Sequence[int] = tuple(_LMPLZ)) -> Rows:
    """The most significant `pairs` in Moses' compact tables, beside a pruned trie, tuned again.

    BLEU is from the text files, so rounding costs them nothing.
    """
    moses_program("processPhraseTableMin")
    evidence, scores = _significant(ini or models.europarl(work), work)
    yield ["Pairs", "`lmplz -o`", "Tables + trie", "BLEU"]
    for count in pairs:
        folder, flags = work / f"peer-{count}", _LMPLZ[count]
        kept = scores >= np.sort(scores)[-count:][0]
        model = load_model(small := pruning.write_model(evidence, kept, folder, keep_words=False))
        arpas = dict.fromkeys(model.language_models(), _lmplz(flags, work))
        model.with_language_models(arpas).save(small)
        tuned = models.tuned(folder / "tuned", small, models.corpus_folder("europarl"))
        yield [f"{count:,}", f"`{flags}`", _compact_sizes(tuned, folder), _bleu(tuned)]


def whole(work: Path, *, pruned: Path) -> Rows:
    """A `pruned` model's ini in Moses' compact files, and packed with no `--size`."""
    folder = work / f"whole-{pruned.parent.name}"
    yield ["Form", "Size", "BLEU"]
    yield ["Compact tables + trie", _compact_sizes(pruned, folder), _bleu(pruned)]
    models.run("pack", pruned, "--out", file := folder / "pack")
    yield ["`pack`", format_bytes(file.stat().st_size), _bleu(file)]


STUDIES = [curve, peers, whole]
