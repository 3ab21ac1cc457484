"""Tokenising and truecasing beside Moses' scripts, and the wait for a first translation."""

from __future__ import annotations

import sys
from itertools import islice
from pathlib import Path

from benchmarks.harness import BIN, Rows, comparison, measure, named_folder
from moses_ext.io.inputs import read_text_lines
from moses_ext.text.recipe import Recipe, Side

_LINES = 50_000
#: Its model is so small that only the start is timed.
_TINY = Path(__file__).parents[2] / "tests/fixtures/text/frozen/moses.ini"


def compare(work: Path) -> Rows:
    data, moses = named_folder("MOSES_EXT_DATA"), named_folder("MOSES_ROOT")
    raw, tokens, model, ours, theirs = (work / n for n in ("raw", "tok", "model", "ours", "theirs"))
    recipe = Recipe(Side("fr"), Side("fr"), lowercased=True)
    lines = [*islice(read_text_lines(data / "europarl/train.fr.xz"), _LINES)]
    raw.write_text("".join(f"{recipe.restored(line, '')}\n" for line in lines))
    scripts = moses / "scripts"
    cost = measure([scripts / "tokenizer/tokenizer.perl", "-l", "fr"], stdin=raw, stdout=tokens)
    measure([scripts / "recaser/train-truecaser.perl", "--model", model, "--corpus", tokens])
    truecase = [scripts / "recaser/truecase.perl", "--model", model]
    cost = cost.then(measure(truecase, stdin=tokens, stdout=theirs))
    flags = ["--source-language", "fr", "--source-truecaser", model]
    own = measure([BIN / "moses-ext", "tokenise", _TINY, *flags], stdin=raw, stdout=ours)
    pairs = zip(read_text_lines(ours), read_text_lines(theirs), strict=True)
    alike = sum(first.split() == second.split() for first, second in pairs)
    if alike < 0.99 * len(lines):
        raise RuntimeError(f"only {alike} lines are those of Moses' scripts")
    name = f"Tokenising and truecasing {len(lines):,} lines, {alike:,} alike"
    yield comparison(name, "`tokenizer.perl`, `truecase.perl`", own, cost)

    raw.write_text("le chat dort\n")
    own = measure([BIN / "moses-ext", "translate", _TINY, "--pretokenised"], stdin=raw)
    floor = measure([sys.executable, "-c", "import numpy"])
    yield comparison("Starting `translate`, tokenised text", "`import numpy`", own, floor)
