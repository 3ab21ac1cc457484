"""A toy in the layout of the reference data, and stand-ins for Moses' programs.

Most stand-ins are our own drop-ins. They and our programs run in this process, since starting
Python a hundred times would cost more than all the work.
"""

import importlib
import lzma
import os
import re
import shutil
import sys
import time
from pathlib import Path

import pytest
from babel.messages.catalog import Catalog
from babel.messages.mofile import write_mo

import moses_ext
from benchmarks.harness import Cost, _sampled
from moses_ext.training.kneser_ney import write_language_model
from tests.support import BIN, script
from tests.toy import sentence_pairs, write_text

_OURS = "moses_ext.wrappers."
#: The module whose ``main`` does each program's work.
_MODULES = {
    "moses-ext": _OURS + "cli.main",
    **dict.fromkeys(["moses-ext-decode", "moses"], _OURS + "dropins.decode"),
    **dict.fromkeys(["moses-ext-filter-pt", "filter-pt"], _OURS + "dropins.filter_pt"),
    **dict.fromkeys(["moses-ext-extract-rules", "extract-rules"], _OURS + "dropins.extract_rules"),
    **dict.fromkeys(["moses-ext-mert", "mert-moses.pl"], _OURS + "dropins.mert"),
    "benchmarks.speed.optimiser": "benchmarks.speed.optimiser",
}


def _corpus(folder, source="fr", **training):
    folder.mkdir()
    for name, count, seed in ("train", 120, 1), ("dev", 12, 2), ("test", 12, 3):
        write_text(folder, name, count, seed)
        (folder / f"{name}.fr").rename(folder / f"{name}.{source}")
    if training:
        texts = {"source": "train.fr", "target": "train.en", "alignment": "train.align"}
        moses_ext.train(folder, **{key: folder / name for key, name in texts.items()}, **training)
    return folder


def write_data(root):
    french = _corpus(root / "fr-en", max_phrase_length=3)
    shutil.copy(french / "moses.ini", french / "untuned.ini")
    _corpus(root / "fr-en-hiero", hierarchical=True, constrained=True)
    _corpus(root / "zh-en", "zh")
    for path in list(_corpus(root / "europarl").glob("train.*")):
        Path(f"{path}.xz").write_bytes(lzma.compress(path.read_bytes(), preset=0))
        path.unlink()
    (root / "news").mkdir()
    for year in 2008, 2009, 2010:
        write_text(root / "news", year, 5, year)
    (root / "demo").mkdir()
    _corpus(root / "demo/text")
    moses_ext.pack(french / "moses.ini", root / "demo/fr-en.pack")
    _write_raw_text(root)
    return root


def _write_raw_text(root):
    (root / "markup").mkdir()
    (root / "languages").mkdir()
    french, english, _ = zip(*sentence_pairs(40, seed=4), strict=True)
    for suffix, lines in ("fr", french), ("en", english):
        tagged = (re.sub(r" (\w+)", r' <g id="1">\1</g>', line, count=1) for line in lines[:5])
        text = "".join(f"{line}\n" for line in tagged)
        for name in "dev-eurlex", "dev-glossary":
            (root / f"markup/{name}.{suffix}").write_text(text)
        path = root / f"languages/news.{suffix.replace('fr', 'de')}"
        path.write_text("".join(f"{line.capitalize()}.\n" for line in lines))
    (folder := root / "locale/de/LC_MESSAGES").mkdir(parents=True)
    for number in range(8):
        catalogue = Catalog("de")
        for translation, message, _ in sentence_pairs(8, seed=number):
            catalogue.add(f"{message.capitalize()}: %s", f"{translation.capitalize()}: %s")
        with (folder / f"{number}.mo").open("wb") as file:
            write_mo(file, catalogue)


def write_moses(root):
    """Those that a benchmark starts by itself, and not through ``measure``, really run."""
    (root / "bin").mkdir()
    script(root / "bin/moses", f'exec "{BIN}/moses-ext-decode" "$@"')
    script(root / "bin/moses2", "exec cat")
    for name in _STAND_INS:
        (root / "bin" / name).touch()
    return root


def _after(argv, flag):
    return argv[argv.index(flag) + 1]


def _train_model(argv):
    corpus, out = _after(argv, "-corpus"), Path(_after(argv, "-root-dir"), "model")
    moses_ext.train(out, source=f"{corpus}.fr", target=f"{corpus}.en", alignment=f"{corpus}.align")


def _mert(argv):
    Path("weights.txt").write_text("1 " * int(_after(argv, "-d")))


def _tokenise(argv):
    print(sys.stdin.read().lower(), end="")


def _lmplz(argv):
    write_language_model(Path(_after(argv, "--text")), Path(_after(argv, "--arpa")), 2)


def _compacting(suffix):
    return lambda argv: Path(_after(argv, "-out") + suffix).touch()


def _nothing(argv):
    pass


_STAND_INS = {
    "train-model.perl": _train_model,
    "mert": _mert,
    "lmplz": _lmplz,
    "build_binary": lambda argv: Path(argv[-1]).touch(),
    "processPhraseTableMin": _compacting(".minphr"),
    "processLexicalTableMin": _compacting(".minlexr"),
    "train-truecaser.perl": lambda argv: Path(_after(argv, "--model")).write_text(
        "le (2/2)\nun (2/2)\n"
    ),
    **dict.fromkeys(["tokenizer.perl", "truecase.perl"], _tokenise),
    **dict.fromkeys(["IndexSA.O64", "CreateProbingPT", "import numpy"], _nothing),
}


def run_here(command, stdin, stdout, cwd):
    """Stands in for the part of ``measure`` that starts a program."""
    if Path(command[0]).name == "moses-ext-run":  # It is quick, and has no twin in Python.
        return _sampled(command, stdin, stdout, cwd)
    skipped = {"perl": 1, sys.executable: 2}.get(command[0], 0)
    name, argv = Path(command[skipped]).name, command[skipped + 1 :]
    program = _STAND_INS.get(name) or importlib.import_module(_MODULES[name]).main
    started = time.perf_counter()
    with (
        Path(stdin or os.devnull).open() as source,
        Path(stdout or os.devnull).open("w") as sink,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(sys, "stdin", source)
        patch.setattr(sys, "stdout", sink)
        patch.chdir(cwd or ".")
        program(argv)
    if name.endswith(("-mert", "mert-moses.pl")):
        _write_merts_files(Path(_after(argv, "--working-dir")))
    return Cost(seconds := time.perf_counter() - started, 1, seconds)


def _write_merts_files(folder):
    """mert-moses.pl leaves the first weights, and two lines with their bounds."""
    (folder / "run1.init.opt").write_text(f"{(folder / 'run1.weights.txt').read_text()}" * 3)
