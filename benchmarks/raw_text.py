"""Tokenising and truecasing beside Moses' scripts, and the wait for a first translation."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from benchmarks.harness import BIN, Comparison, measure, named_folder
from moses_ext.io.inputs import read_text_lines
from moses_ext.text.recipe import Recipe, Side

_LINES = 50_000
#: Its model is so small that only the start is timed.
_TINY = Path(__file__).parent.parent / "tests/fixtures/text/frozen/moses.ini"


def compare(work: Path) -> Iterator[Comparison]:
    data, moses = named_folder("MOSES_EXT_DATA"), named_folder("MOSES_ROOT")
    raw, tokens, model, ours, theirs = (work / n for n in ("raw", "tok", "model", "ours", "theirs"))
    recipe = Recipe(Side("fr"), Side("fr"), lowercased=True)
    lines = islice(read_text_lines(data / "europarl/train.fr.xz"), _LINES)
    raw.write_text("".join(f"{recipe.restored(line, '')}\n" for line in lines))
    scripts = moses / "scripts"
    cost = measure([scripts / "tokenizer/tokenizer.perl", "-l", "fr"], stdin=raw, stdout=tokens)
    measure([scripts / "recaser/train-truecaser.perl", "--model", model, "--corpus", tokens])
    truecase = [scripts / "recaser/truecase.perl", "--model", model]
    cost = cost.then(measure(truecase, stdin=tokens, stdout=theirs))
    flags = ["--source-language", "fr", "--source-truecaser", model]
    own = measure([BIN / "moses-ext", "tokenise", _TINY, *flags], stdin=raw, stdout=ours)
    pairs = zip(read_text_lines(ours), read_text_lines(theirs), strict=True)
    if (alike := sum(first.split() == second.split() for first, second in pairs)) < 0.99 * _LINES:
        raise RuntimeError(f"only {alike} lines are those of Moses' scripts")
    name = f"Tokenising and truecasing {_LINES:,} lines, {alike:,} alike"
    yield Comparison(name, "`tokenizer.perl`, `truecase.perl`", own, cost)

    raw.write_text("le chat dort\n")
    for text, flags, package in [
        ("tokenised", ["--pretokenised"], "numpy"),
        ("raw", [], "numpy, sacremoses"),
    ]:
        own = measure([BIN / "moses-ext", "translate", _TINY, *flags], stdin=raw)
        floor = measure([sys.executable, "-c", f"import {package}"])
        yield Comparison(f"Starting `translate`, {text} text", f"`import {package}`", own, floor)
