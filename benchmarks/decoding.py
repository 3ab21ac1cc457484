"""The embedded decoder beside ``moses`` and ``moses2``, and KenLM binaries beside the ARPA file.

Loading is included unless a row says otherwise.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import BIN, THREADS, Comparison, Cost, measure, named_folder
from benchmarks.moses2 import moses_program, time_both
from moses_ext.model.moses.ini import read_moses_ini

_CUBE_400 = ["-search-algorithm", 1, "-cube-pruning-pop-limit", 400]
#: The work, the model, its input, the switches, the size of the n-best lists, and the share of
#: sentences that the two decoders must translate alike.
_RUNS = [
    ("Phrase-based decoding, test set, cube 400", "fr-en", "test.fr", _CUBE_400, 0, 0.97),
    ("Phrase-based decoding, dev set, stacks, 100-best", "fr-en", "dev.fr", [], 100, 0.99),
    ("Chart decoding, dev set, 10-best", "fr-en-hiero", "dev.fr", [], 10, 0.97),
]
_LAYOUTS = ["probing", "trie", "-q 8 -a 22 trie"]
_OPEN = "import sys, moses_ext.decoding.language_model as m; m.load_language_model(sys.argv[1])"


def compare(work: Path) -> Iterator[Comparison]:
    folder = named_folder("MOSES_EXT_DATA") / "fr-en"
    yield from _beside_moses(work)
    yield from beside_arpa(work, folder / "moses.ini", folder / "test.fr")
    switches = ["-threads", THREADS, *_CUBE_400]
    runs = time_both(folder / "moses.ini", work / "moses2", folder / "test.fr", switches)
    bleu = " against ".join(f"{run.bleu(folder / 'test.en'):.2f}" for run in runs)
    name = f"Phrase-based decoding, test set, cube 400, loading aside, `fr-en` (BLEU {bleu})"
    yield Comparison(name, "`moses2`", *(run.rest for run in runs))


def beside_arpa(work: Path, path: Path, source: Path) -> Iterator[Comparison]:
    """Each layout of KenLM binary, for a model with one ARPA file."""
    ini, binary = read_moses_ini(path), work / "lm.binary"
    ((name, arpa),) = ini.language_models().items()

    def costs(lm: Path) -> tuple[Cost, Cost]:
        ini.with_language_models({name: lm}).save(work / "moses.ini")
        switches = ["-f", work / "moses.ini", "-input-file", source, "-threads", THREADS]
        decoding = measure([BIN / "moses-ext-decode", *switches, *_CUBE_400])
        return decoding, measure([sys.executable, "-c", _OPEN, lm])

    plain = costs(arpa)
    for layout in _LAYOUTS:
        measure([moses_program("build_binary"), "-S", "1G", *layout.split(), arpa, binary])
        for task, *both in zip(("Decoding", "Opening"), costs(binary), plain, strict=True):
            yield Comparison(f"{task}, KenLM's `{layout}`", "Ours, with the ARPA file", *both)


def _beside_moses(work: Path) -> Iterator[Comparison]:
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
        yield Comparison(f"{name}, `{model}`", "`moses`", *costs)
