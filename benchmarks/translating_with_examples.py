"""What ``translate --examples`` gains in BLEU, and what it costs, with 100 pops on one thread."""

from __future__ import annotations

import random
import shutil
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

import sacrebleu

from benchmarks.catalogues import Catalogues, catalogue_pairs, is_one_line
from benchmarks.harness import Rows, named_folder
from benchmarks.models import first_pairs, trained
from moses_ext import Translator
from moses_ext.io.inputs import read_text_lines
from moses_ext.io.outputs import scratch_folder
from moses_ext.retrieval import ExampleIndex

CUBES = "-search-algorithm 1 -cube-pruning-pop-limit 100"
_CAPTIONS, _EUROPARL = 5000, 688_031
#: In sentences.
_TURN = 250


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


def europarl(work: Path, count: int) -> ExampleIndex:
    stem = named_folder("MOSES_EXT_DATA") / "europarl/train"
    return index_of(work / f"europarl-{count}", pairs(stem, count, ".xz"))


def scored(model: Path, stem: Path, *indexes: ExampleIndex | None) -> list[tuple[float, float]]:
    """With each memory: BLEU, and the processor's milliseconds for a sentence.

    They take turns, so that a busy spell of the machine falls on all alike.
    """
    sources, references = map(list, zip(*pairs(stem), strict=True))
    make = partial(Translator, model, pretokenised=True, flags=CUBES, threads=1)
    runs = [(make(examples=index), [], []) for index in indexes]
    for start in range(0, len(sources), _TURN):
        for translator, found, seconds in runs:
            before = time.process_time()
            found += translator.translate(sources[start : start + _TURN])
            seconds.append(time.process_time() - before)
    return [(bleu(found, references), 1000 * sum(own) / len(found)) for _, found, own in runs]


def memories(work: Path, *, demo: Path, pack: Path, part: str = "test") -> Rows:
    """Memories of another field than the model's, and of its own training text.

    `demo` is the folder that the demo writes, and `pack` a lower-cased model of `europarl`.
    """
    data = named_folder("MOSES_EXT_DATA")
    captions = first_pairs(data / "fr-en", _CAPTIONS, work)
    of_captions = index_of(work / "captions", pairs(captions / "train"))
    software = index_of(work / "software", pairs(demo / "text/train"))
    yield ["Model", "Memory", "Examples", "BLEU alone", "With examples", "Time for a sentence"]
    for names, model, stem, index in [
        (("The demo's", "`fr-en`"), demo / "fr-en.pack", data / "fr-en" / part, of_captions),
        (("`europarl`", "The demo's"), pack, demo / "text" / part, software),
        (("`europarl`", "`europarl`"), pack, data / "europarl" / part, europarl(work, _EUROPARL)),
    ]:
        (before, quick), (after, slow) = scored(model, stem, None, index)
        scores = f"{before:.2f}", f"{after:.2f}"
        yield [*names, f"{len(index):,}", *scores, f"{quick:.2f} ms; {slow:.2f} ms"]
    ((score, _),) = scored(trained(captions / "model", captions), data / "fr-en" / part, None)
    yield f"A model that is trained on the memory of `fr-en`, and not tuned, scores {score:.2f}."


def adding(work: Path, *, sizes: Sequence[int] = (_EUROPARL // 10, _EUROPARL)) -> Rows:
    """The processor time of adding one example to a large index."""
    yield ["Examples", "Median", "Longest"]
    for count in sizes:
        europarl(work, count)
        with scratch_folder(work) as folder:
            index = ExampleIndex(shutil.copytree(work / f"europarl-{count}", folder / "copy"))
            times = []
            for pair in pairs(named_folder("MOSES_EXT_DATA") / "europarl/dev", 200):
                before = time.process_time()
                index.add([pair])
                times.append(1000 * (time.process_time() - before))
        yield [f"{count:,}", f"{median(times):.2f} ms", f"{max(times):.1f} ms"]


def growing(
    work: Path, *, folders: Sequence[Path], part: str = "test", most: int | None = None
) -> Rows:
    """Held-out German catalogues, each with a memory that gets every string once it is translated.

    The model and the catalogues are those of `real_text.catalogues`. `most` limits each's strings.
    """
    catalogues = Catalogues.under(folders, "de", part)
    alone, helped, references = [], [], []
    with scratch_folder(work) as folder:
        index = ExampleIndex(
            folder / "new", create=True, source_language="en", target_language="de"
        )
        model = catalogues.model(work.with_name("real_text"), "en", "de")
        translator = Translator(model, flags=CUBES, threads=1, examples=index)
        for file in catalogues.held_out:
            lines = [pair for pair in catalogue_pairs(file) if is_one_line(*pair)]
            # A compiled catalogue is sorted, which would put like strings side by side.
            random.Random(1).shuffle(lines)
            alone += translator.translate([source for source, _ in lines[:most]])
            ids = []
            for source, reference in lines[:most]:
                helped.append(translator.translate(source))
                references.append(reference)
                ids += index.add([(source, reference)]).ids
            index.remove(ids)
    before, after = (bleu(found, references, "13a") for found in (alone, helped))
    yield ["Strings", "BLEU alone", "With examples", "Gain"]
    yield [f"{len(alone):,}", f"{before:.2f}", f"{after:.2f}", f"{after - before:+.2f}"]


STUDIES = [memories, adding, growing]
