"""The embedded decoder beside ``moses`` and ``moses2``.

Loading is included unless a row says otherwise.
"""

from __future__ import annotations

from pathlib import Path

from benchmarks.harness import BIN, THREADS, Rows, comparison, measure, named_folder
from benchmarks.moses2 import time_both

_CUBE_400 = ["-search-algorithm", 1, "-cube-pruning-pop-limit", 400]
#: The work, the model, its input, the switches, the size of the n-best lists, and the share of
#: sentences that the two decoders must translate alike.
_RUNS = [
    ("Phrase-based decoding, test set, cube 400", "fr-en", "test.fr", _CUBE_400, 0, 0.97),
    ("Phrase-based decoding, dev set, stacks, 100-best", "fr-en", "dev.fr", [], 100, 0.99),
    ("Chart decoding, dev set, 10-best", "fr-en-hiero", "dev.fr", [], 10, 0.97),
]


def compare(work: Path) -> Rows:
    folder = named_folder("MOSES_EXT_DATA") / "fr-en"
    yield from _beside_moses(work)
    switches = ["-threads", THREADS, *_CUBE_400]
    runs = time_both(folder / "moses.ini", work / "moses2", folder / "test.fr", switches)
    bleu = " against ".join(f"{run.bleu(folder / 'test.en'):.2f}" for run in runs)
    name = f"Phrase-based decoding, test set, cube 400, loading aside, `fr-en` (BLEU {bleu})"
    yield comparison(name, "`moses2`", *(run.rest for run in runs))


def _beside_moses(work: Path) -> Rows:
    data, moses = named_folder("MOSES_EXT_DATA"), named_folder("MOSES_ROOT")
    output = work.absolute() / "translations"
    for name, model, source, search, nbest, share in _RUNS:
        switches = ["-f", "moses.ini", "-input-file", source, "-threads", THREADS, "-v", 0, *search]
        if nbest:
            switches += ["-n-best-list", output.with_name("lists"), nbest, "distinct"]
        costs, translations = [], []
        for program in (BIN / "moses-ext-decode", moses / "bin/moses"):
            costs.append(measure([program, *switches], stdout=output, cwd=data / model))
            translations.append(output.read_bytes().splitlines())
        alike = sum(ours == theirs for ours, theirs in zip(*translations, strict=True))
        if alike < share * len(translations[0]):
            raise RuntimeError(f"{name}: only {alike} translations are Moses'")
        yield comparison(f"{name}, `{model}`", "`moses`", *costs)
