"""Shrinking a constrained grammar of 100,000 ``europarl`` pairs; and virtual context's scale.

    python -m benchmarks.hierarchical WORK STUDY...

WORK is that of ``benchmarks.constrained``. Models and scores stay there, and are not made again.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.grammars import (
    EUROPARL,
    SEEDS,
    SMALL_FR_EN,
    Corpus,
    System,
    bleu,
    change,
    print_row,
)
from benchmarks.harness import BIN, THREADS, measure
from moses_ext.model.filtering import usable_rows
from moses_ext.model.load import load_model
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.pruning import Evidence
from moses_ext.pruning.recipes import choose_vote
from moses_ext.training.steps import CONSTRAINED, Grammar
from moses_ext.tuning.settings import Settings

#: ``None`` is the default.
SCALES = [0.25, 0.33, 0.5, 1, None]
#: The share of the lines that match a text grows with it, so all texts give a test set's number.
_MATCHED_SENTENCES = 2000


def _tuned(system: System) -> Path:
    system.tuned("test", {f"seed-{SEEDS[0]}": Settings(seed=SEEDS[0])})
    return system.folder / f"seed-{SEEDS[0]}.ini"


def _contexts(system: System, ini: Path, part: str, scales: Sequence[float | None]) -> None:
    model, source = read_moses_ini(ini), system.sentences(part)[0]
    evidence = Evidence.of(model, decoder=system.decoder, threads=THREADS)
    rows = evidence.rows(evidence.all_rows)
    matched = usable_rows(model, source[:_MATCHED_SENTENCES], rows, evidence.workers)
    with evidence.loaded(source, evidence.all_rows) as ready:
        full = system.statistics(ready, part)
        for scale in scales:
            vote = choose_vote(["virtual-context"], {"context_scale": scale})
            kept = vote.count(evidence, vote.voters(evidence)).kept
            own = system.statistics(ready.only(kept), part)
            shares = f"{np.mean(kept):.1%}", f"{np.mean(kept[matched]):.1%}"
            print_row(
                system.folder.name,
                scale or "default",
                *shares,
                f"{bleu([own]):.2f}",
                change(own, full),
            )


def scales(system: System) -> None:
    """The lines kept, those that match the text, and BLEU: on held-out training text."""
    _contexts(system, _tuned(system), "held-out", SCALES)
    for corpus in Corpus("zh-en", 11_436, range(11_436, 14_436)), SMALL_FR_EN:
        phrases = replace(system, corpus=corpus, name="phrases", grammar=None)
        phrases.tuned("held-out", {"tuned": Settings()})
        _contexts(phrases, phrases.folder / "tuned.ini", "held-out", SCALES)


def context(system: System) -> None:
    """The same for the default scale, on the test set."""
    _contexts(system, _tuned(system), "test", [None])


def _shrink(system: System, command: str, out: Path, *flags: object) -> str:
    if not (noted := out.with_suffix(".cost")).exists():
        source, target, _ = system.text("train")
        flags += "--source", source, "--target", target, "--cache", system.folder / "cache"
        cost = measure([BIN / "moses-ext", command, _tuned(system), "--out", out, *flags])
        noted.write_text(f"{cost.busy_seconds:.0f} s, {cost.megabytes:.0f} MB")
    return noted.read_text()


def _scores(system: System, path: Path) -> list[str]:
    """Test BLEU, and its change from this grammar's and from that of Moses' defaults."""
    with system.loaded(load_model(path), "test") as ready:
        own = system.statistics(ready, "test")
    full = system, replace(system, name="moses", grammar=Grammar())
    return [f"{bleu([own]):.2f}", *(change(own, other.seeds()[0]) for other in full)]


def prune(system: System) -> None:
    cost = _shrink(system, "prune", out := system.folder / "pruned")
    size = json.loads((out / "report.json").read_text())["kept_bytes"]
    share = size / replace(system, name="moses", grammar=Grammar()).sizes()[2]
    print_row("prune", cost, f"{size:,} ({share:.2%})", *_scores(system, out / "moses.ini"))


def pack(system: System) -> None:
    dev, reference = system.text("dev")
    flags = ["--size", "5MB", "--dev-source", dev, "--dev-ref", reference]
    flags += ["--decoder-flags", f"-cube-pruning-pop-limit {system.pops}"]
    cost = _shrink(system, "pack", out := system.folder / "5MB.pack", *flags)
    print_row("pack --size 5MB", cost, f"{out.stat().st_size:,}", *_scores(system, out))


def main() -> None:
    studies = {study.__name__: study for study in (scales, context, prune, pack)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("studies", nargs="+", choices=studies)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    for name in args.studies:
        studies[name](System(args.work.resolve(), EUROPARL, "constrained", CONSTRAINED))


if __name__ == "__main__":
    main()
