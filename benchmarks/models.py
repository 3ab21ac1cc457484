"""The steps that studies of quality share. A model that is there already is not made again."""

from __future__ import annotations

import json
import sys
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path
from typing import Any

import moses_ext
from benchmarks.harness import BIN, measure, named_folder
from moses_ext.io.inputs import read_lines
from moses_ext.io.outputs import atomic_file, make_folder, scratch_folder
from moses_ext.io.sentences import read_sentences
from moses_ext.model.filtering import filter_model
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.parallel import Workers
from moses_ext.wrappers.cli.main import run_command


def corpus_folder(name: str) -> Path:
    return named_folder("MOSES_EXT_DATA") / name


def text(corpus: Path, part: str) -> list[Path]:
    """The source and the target of a part, such as ``dev``, compressed or not."""
    source = "zh" if corpus.name == "zh-en" else "fr"
    return [min(corpus.glob(f"{part}.{side}*")) for side in (source, "en")]


def text_flags(corpus: Path, *, dev: bool = False) -> list[object]:
    """The flags that give ``prune`` or ``pack`` the training text, or the dev set."""
    names = ("--dev-source", "--dev-ref") if dev else ("--source", "--target")
    paths = text(corpus, "dev" if dev else "train")
    return [word for pair in zip(names, paths, strict=True) for word in pair]


def first_pairs(corpus: Path, count: int, work: Path) -> Path:
    """A corpus in ``work`` with the first training pairs of another, and its dev and test sets."""
    folder = make_folder(work / f"{corpus.name}-{count}")
    for path in [*corpus.glob("train.*"), *text(corpus, "dev"), *text(corpus, "test")]:
        if not (copy := folder / path.name.removesuffix(".xz")).exists():
            lines = islice(read_lines(path), count if path.name.startswith("train") else None)
            with atomic_file(copy) as file:
                file.writelines(line + b"\n" for line in lines)
    return folder


def run(command: str, *flags: object) -> None:
    """Run one of our commands in this process. Its summary goes to standard error."""
    with redirect_stdout(sys.stderr):
        run_command(command, list(map(str, flags)))


def cost_of(command: str, out: Path, *flags: object, programs: Path = BIN) -> str:
    """Run a command that writes ``out``, and return its processor time and its peak memory."""
    if not (noted := out.with_name(f"{out.name}.cost")).exists():
        cost = measure([programs / "moses-ext", command, *flags, "--out", out])
        noted.write_text(f"{cost.busy_seconds:.0f} s; {cost.megabytes:.0f} MB")
    return noted.read_text()


def cube_pruning(model: Path, pops: int = 100) -> str:
    """The decoder's flags for cube pruning, which a hierarchical model always uses."""
    algorithm = "" if moses_ext.load_model(model).hierarchical else "-search-algorithm 1 "
    return f"{algorithm}-cube-pruning-pop-limit {pops}"


def trained(out: Path, corpus: Path, *flags: object) -> Path:
    if not (out / "moses.ini").exists():
        alignment = [word for path in corpus.glob("train.align*") for word in ("--alignment", path)]
        run("train", *text_flags(corpus), *alignment, *flags, "--out", out)
    return out / "moses.ini"


def tuned(out: Path, ini: Path, corpus: Path, seed: int = 0) -> Path:
    if not (out / "moses.ini").exists():
        flags = ["--seed", seed, "--working-dir", out, "--decoder-flags", cube_pruning(ini)]
        run("tune", *text(corpus, "dev"), "moses-ext-decode", ini, *flags)
    return out / "moses.ini"


def europarl(work: Path) -> Path:
    """A tuned model of all of ``europarl``, which the studies of several modules share."""
    corpus, folder = corpus_folder("europarl"), work.with_name("europarl")
    return tuned(folder / "tuned", trained(folder / "model", corpus, "--lm-order", 5), corpus)


def bleu(model: Path, corpus: Path, part: str = "test", pops: int = 100) -> float:
    source, reference = text(corpus, part)
    flags = cube_pruning(model, pops)
    scores = moses_ext.evaluate(
        model, source=source, ref=reference, decoder_flags=flags, pretokenised=True
    )
    return scores["bleu"]


def report_of(ini: Path) -> dict[str, Any]:
    """The report that ``prune`` wrote beside this ini."""
    return json.loads(ini.with_name("report.json").read_text())


def kept_share(ini: Path) -> float:
    """The share of the table's bytes that a pruned model has kept."""
    report = report_of(ini)
    return report["kept_bytes"] / report["bytes"]


def matching_lines(ini: Path, corpus: Path) -> int:
    """How many lines of the model's first table the test set can use."""
    sentences = read_sentences(text(corpus, "test")[0])
    with scratch_folder() as folder:
        usable = filter_model(moses_ext.load_model(ini), sentences, folder, Workers())
        return sum(map(len, read_blocks(usable.translation_tables()[0])))
