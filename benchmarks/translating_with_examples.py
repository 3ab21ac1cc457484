"""What ``translate --examples`` gains in BLEU, and what it costs.

    python -m benchmarks.translating_with_examples WORK captions DEMO
    python -m benchmarks.translating_with_examples WORK software|own|speed DEMO EUROPARL
    python -m benchmarks.translating_with_examples WORK catalogues MODEL FOLDER...

DEMO is the folder that the demo writes, and EUROPARL a lower-cased model of ``europarl``. MODEL is
the German one of ``benchmarks.real_text``, for the same folders. Indexes and models stay in WORK.
``captions``, ``software``, ``own`` and ``catalogues`` run under the first release too.
"""

from __future__ import annotations

import argparse
import gettext
import random
import re
import shutil
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median

import sacrebleu

from benchmarks.harness import BIN, measure, named_folder
from moses_ext import Translator
from moses_ext.io.inputs import read_text_lines
from moses_ext.retrieval import ExampleIndex

CUBES = "-search-algorithm 1 -cube-pruning-pop-limit 100"


def bleu(found: list[str], references: list[str], tokenize: str = "none") -> float:
    return sacrebleu.corpus_bleu(found, [references], tokenize=tokenize, force=True).score


def pairs(stem: Path, count: int | None = None, end: str = "") -> Iterator[tuple[str, str]]:
    sides = (read_text_lines(f"{stem}.{side}{end}") for side in ("fr", "en"))
    return islice(zip(*sides, strict=True), count)


def index_of(folder: Path, examples: Iterator[tuple[str, str]]) -> ExampleIndex:
    index = ExampleIndex(folder, create=True, pretokenised=True)
    if not len(index):
        index.add(examples)
    return index


def europarl(work: Path, count: int = 688_031) -> ExampleIndex:
    stem = named_folder("MOSES_EXT_DATA") / "europarl/train"
    return index_of(work / f"europarl-{count}", pairs(stem, count, ".xz"))


def scored(model: Path, stem: Path, index: ExampleIndex | None = None) -> tuple[float, float]:
    """BLEU, and the processor's milliseconds for a sentence."""
    sources, references = map(list, zip(*pairs(stem), strict=True))
    translator = Translator(model, pretokenised=True, flags=CUBES, threads=1, examples=index)
    before = time.process_time()
    found = translator.translate(sources)
    busy = time.process_time() - before
    return bleu(found, references), 1000 * busy / len(sources)


def compared(model: Path, stem: Path, index: ExampleIndex) -> str:
    (before, quick), (after, slow) = scored(model, stem), scored(model, stem, index)
    return (
        f"BLEU {before:.2f} alone and {after:.2f} with {len(index):,} examples: "
        f"{after - before:+.2f}. A sentence takes {quick:.1f} and {slow:.1f} ms"
    )


def captions(args: argparse.Namespace) -> Iterator[str]:
    data, work = named_folder("MOSES_EXT_DATA") / "fr-en", args.work
    examples = list(pairs(data / "train", 5000))
    index = index_of(work / "captions", iter(examples))
    yield compared(args.inputs[0] / "fr-en.pack", data / args.part, index)
    if not (ini := work / "trained/moses.ini").exists():
        texts = work / "captions.fr", work / "captions.en"
        for path, side in zip(texts, zip(*examples, strict=True), strict=True):
            path.write_text("".join(f"{line}\n" for line in side))
        flags = "--source", texts[0], "--target", texts[1], "--threads", 1, "--out", ini.parent
        measure([BIN / "moses-ext", "train", *flags])
    yield f"BLEU {scored(ini, data / args.part)[0]:.2f} after training on them"


def software(args: argparse.Namespace) -> Iterator[str]:
    text = args.inputs[0] / "text"
    index = index_of(args.work / "software", pairs(text / "train"))
    yield compared(args.inputs[1], text / args.part, index)


def own(args: argparse.Namespace) -> Iterator[str]:
    stem = named_folder("MOSES_EXT_DATA") / "europarl" / args.part
    yield compared(args.inputs[1], stem, europarl(args.work))


def speed(args: argparse.Namespace) -> Iterator[str]:
    """Adds to copies of the indexes, one example at a time. ``own`` times the sentences."""
    for count in 68_803, 688_031:
        europarl(args.work, count)
        copy = shutil.copytree(args.work / f"europarl-{count}", args.work / "copy")
        index, times = ExampleIndex(copy), []
        for pair in pairs(named_folder("MOSES_EXT_DATA") / "europarl/dev", 200):
            before = time.process_time()
            index.add([pair])
            times.append(1000 * (time.process_time() - before))
        shutil.rmtree(copy)
        yield f"To {count:,}, an add takes {median(times):.2f} ms, and at most {max(times):.1f}"


def held_out(folders: list[Path], part: str, most: int | None) -> Iterator[list[tuple[str, str]]]:
    """The strings of one line in each catalogue that ``real_text`` holds out, or the ``most``."""
    found = (file for folder in folders for file in folder.glob("**/de/LC_MESSAGES/*.mo"))
    files = sorted(file for file in found if not file.name.startswith("iso_"))
    for file in files[3 if part == "dev" else 7 :: 8]:
        with file.open("rb") as stream:
            messages = gettext.GNUTranslations(stream)._catalog.items()
        plain = [(f.rpartition("\x04")[2], e) for f, e in messages if isinstance(f, str)]
        lines = [(f, e) for f, e in plain if f.strip() and not re.search("[\n\r]", f + e)]
        # A compiled catalogue is sorted, which would put like strings side by side.
        random.Random(1).shuffle(lines)
        yield lines[:most]


def catalogues(args: argparse.Namespace) -> Iterator[str]:
    """Each catalogue starts with no examples, and gets each string's after translating it."""
    model, *folders = args.inputs
    shutil.rmtree(folder := args.work / "growing", ignore_errors=True)
    index = ExampleIndex(folder, create=True, source_language="en", target_language="de")
    translator = Translator(model, flags=CUBES, threads=1, examples=index)
    alone, helped, references = [], [], []
    for lines in held_out(folders, args.part, args.most):
        alone += translator.translate([source for source, _ in lines])
        ids = []
        for source, reference in lines:
            helped.append(translator.translate(source))
            references.append(reference)
            ids += index.add([(source, reference)]).ids
        index.remove(ids)
    before, after = (bleu(found, references, "13a") for found in (alone, helped))
    yield f"{len(alone):,} strings: BLEU {before:.2f} alone and {after:.2f}: {after - before:+.2f}"


def main() -> None:
    studies = {study.__name__: study for study in (captions, software, own, speed, catalogues)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("study", choices=studies)
    parser.add_argument("inputs", nargs="*", type=Path)
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    parser.add_argument("--most", type=int, help="strings of each catalogue (default: all)")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    for line in studies[args.study](args):
        print(line, flush=True)


if __name__ == "__main__":
    main()
