"""Moses2 as a peer: a model in its fastest form, and timing that keeps loading apart."""

from __future__ import annotations

import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

from benchmarks.harness import BIN, Cost, measure, moses_program
from moses_ext.io.inputs import read_lines
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.kenlm_binary import is_binary
from moses_ext.model.moses.feature import Feature
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.model.moses.kinds import REORDERING


def _fields(path: Path) -> Iterator[list[bytes]]:
    return ([field.strip() for field in line.split(b"|||")] for line in read_lines(path))


def _write_with_reordering(table: Path, reorderings: Sequence[Feature], out: Path) -> None:
    """Sorted by source, with the reordering scores as each line's ``LexRO`` property."""
    models = [
        (
            {b"|||".join(pair): scores for *pair, scores in _fields(feature.path)},
            b" ".join([b"1"] * int(feature.arguments["num-features"])),
        )
        for feature in reorderings
    ]
    lines = []
    for fields in _fields(table):
        pair = b"|||".join(fields[:2])
        scores = [known.get(pair) or known.get(fields[0], neutral) for known, neutral in models]
        properties = b"{{LexRO %s}}" % b" ".join(scores) if scores else b""
        lines.append(b" ||| ".join([*[*fields, b"", b"", b""][:6], properties]) + b"\n")
    lines.sort(key=lambda line: line[: line.index(b"|||")])
    with out.open("wb") as file:
        file.writelines(lines)


def moses2_model(path: Path, folder: Path) -> Path:
    """An ini with the tables as ``ProbingPT``, their reordering inside, and KenLM binaries."""
    if (made := folder.resolve() / "moses2.ini").exists():
        return made
    create = moses_program("CreateProbingPT")
    folder.mkdir(parents=True, exist_ok=True)
    ini = read_moses_ini(path)
    reorderings = [feature for feature in ini.features if feature.kind == REORDERING]
    changed, width = {}, 0
    for feature in reorderings:
        arguments = {key: value for key, value in feature.arguments.items() if key != "path"}
        changed[feature.name] = replace(feature, arguments=arguments | {"property-index": width})
        width += int(feature.arguments["num-features"])
    for feature in ini.dictionaries():
        text, table = made.with_name("table"), made.with_name(feature.name)
        _write_with_reordering(feature.path, reorderings, text)
        sizes = ["--num-scores", feature.arguments["num-features"], "--num-lex-scores", width]
        measure([create, "--input-pt", text, "--output-dir", table, "--log-prob", *sizes])
        text.unlink()
        changed[feature.name] = replace(feature, kind="ProbingPT").with_arguments(
            {"name": feature.name, "path": str(table)}
        )
    binaries = {}
    for name, arpa in ini.language_models().items():
        if not is_binary(arpa):
            binaries[name] = made.with_name(f"{name}.probing")
            measure([moses_program("build_binary"), "probing", arpa, binaries[name]])
    features = tuple(changed.get(feature.name, feature) for feature in ini.features)
    replace(ini, features=features).with_language_models(binaries).save(made)
    return made


@dataclass(frozen=True)
class Run:
    #: Until the first sentence is translated.
    start: Cost
    #: From then until the last one is.
    rest: Cost
    translations: list[bytes]

    def bleu(self, reference: Path) -> float:
        references = References([list(read_lines(reference))])
        return corpus_bleu(references.statistics(self.translations)).score


def time_decoder(command: Sequence[object], source: Path) -> Run:
    """Give a program one line and then the others, so that one run times loading and searching."""
    first, *others = read_lines(source)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    costs, translations, then, was_busy = [], [], time.perf_counter(), 0.0
    with (
        tempfile.TemporaryFile() as log,
        psutil.Popen(list(map(str, command)), bufsize=-1, stderr=log, **pipes) as process,
        ThreadPoolExecutor(1) as feeder,
    ):
        for lines in ([first], others):
            feeder.submit(process.stdin.write, b"\n".join([*lines, b""]))
            feeder.submit(process.stdin.flush)
            answers = [process.stdout.readline() for _ in lines]
            if not answers[-1]:
                log.seek(0)
                raise RuntimeError(f"{command[0]} failed:\n{log.read()[-2000:].decode()}")
            now, busy = time.perf_counter(), sum(process.cpu_times()[:2])
            costs.append(Cost(now - then, process.memory_info().rss / 1e6, busy - was_busy))
            translations += map(bytes.strip, answers)
            then, was_busy = now, busy
        process.stdin.close()
    return Run(*costs, translations)


def time_both(ini: Path, folder: Path, source: Path, switches: Sequence[object]) -> tuple[Run, Run]:
    """Time our decoder and then Moses2 on the same model."""
    theirs = [moses_program("moses2"), "-f", moses2_model(ini, folder), *switches]
    ours = [BIN / "moses-ext-decode", "-f", ini, *switches]
    return time_decoder(ours, source), time_decoder(theirs, source)
