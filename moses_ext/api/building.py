"""``moses_ext.build``, which is also the command: from people's text to one packed file."""

from __future__ import annotations

import logging
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from moses_ext.api import evaluation, packing
from moses_ext.api.keywords import (
    OpenDecoder,
    as_workers,
    is_file,
    parsed,
    refuse_unknown,
    truecasers,
)
from moses_ext.api.resuming import Steps
from moses_ext.api.training import as_inputs
from moses_ext.decoding.load import loaded
from moses_ext.errors import UsageError, worded
from moses_ext.io.inputs import StrPath, content_digest, read_lines, rereadable
from moses_ext.io.outputs import (
    atomic_file,
    claimed_folder,
    protect_inputs,
    require_writable,
    scratch_folder,
    staged_folder,
)
from moses_ext.io.sentences import Text, reference_texts
from moses_ext.memory import budget
from moses_ext.metrics.bleu import corpus_bleu
from moses_ext.model.load import load_model
from moses_ext.packing.sizing import LOSSLESS
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.evaluation import LEAST_BLEU, DevSet
from moses_ext.pruning.raw_text import prepared_dev_set
from moses_ext.pruning.report import Report
from moses_ext.text.recipe import Given, recipe_of, require_utf8
from moses_ext.training import steps as training
from moses_ext.training.configuration import INI
from moses_ext.training.raw_text import raw_copies, require_languages
from moses_ext.training.splitting import part_files, split
from moses_ext.training.texts import JOINED_TEXT, Inputs, Paths, cleaned
from moses_ext.tuning.journal import journal_files
from moses_ext.tuning.loop import tune
from moses_ext.tuning.settings import Settings
from moses_ext.values import byte_size, whole_number

if TYPE_CHECKING:
    from typing_extensions import Unpack

log = logging.getLogger(__name__)

#: The file keeps this search, which suits a small device, and makes each trial quick.
_SEARCH = "-search-algorithm", "1", "-cube-pruning-pop-limit", "100"
_PACK, _REPORT = "model.pack", "report.html"
_SAMPLES = 3
#: Sentences about this long are worth reading, and fit on a line.
_SAMPLE_CHARACTERS = range(40, 66)


@dataclass
class _Build:
    """The steps of a build. Each works in its own folder, and returns what the report needs."""

    work: Path
    settings: training.TrainSettings
    dev: DevSet
    seed: int
    workers: Workers
    open_decoder: OpenDecoder

    def train(self, folder: Path, _resumed: bool) -> Report:
        trained = training.train(replace(self.settings, out=folder), self.workers)
        return {"sentence_pairs": trained.sentence_pairs, "table_lines": trained.table_lines}

    def tune(self, folder: Path, resumed: bool) -> Report:
        for file in () if resumed else journal_files(folder):
            file.unlink()
        model = load_model(self.work / "model" / INI).with_flags(_SEARCH)
        dev = prepared_dev_set(self.dev, recipe_of(model))
        dev.check_against(model, worded("Swap `dev_source` and `dev_ref`."))
        decoder, count = self.open_decoder(model, None, (), self.workers), len(dev.sentences)
        with loaded(decoder, model, dev.sentences, self.workers) as ready:
            with stage("Translating the dev set", count) as advance:
                best = ready.translate(dev.sentences, advance=advance).best(count)
            if steers := corpus_bleu(dev.references.statistics(best)).score >= LEAST_BLEU:
                texts, settings = (dev.sentences, dev.translations), Settings(seed=self.seed)
                tuned = tune(
                    model,
                    decoder,
                    *texts,
                    folder,
                    settings,
                    self.workers,
                    resume=resumed,
                    ready=ready,
                )
                model = model.with_weights(tuned.weights)
        model.save(folder / INI, "A model tuned by moses-ext build", folder)
        return {"tuned": bool(steers)}

    def pack(self, folder: Path, size: int | None, tuned: bool) -> Report:
        settings, ini = self.settings, self.work / "tuned" / INI
        if not (size or tuned):
            return packing.pack(ini, folder / _PACK, threads=self.workers)
        joined = [self.work / "model" / name for name in JOINED_TEXT]
        source, target = joined if settings.are_joined else settings.files[:2]
        return packing.pack(
            ini,
            folder / _PACK,
            size=size or LOSSLESS,
            source=source,
            target=target,
            dev_source=self.dev.sentences if tuned else None,
            dev_ref=self.dev.translations if tuned else None,
            seed=self.seed if tuned else None,
            cache=folder / "cache",
            threads=self.workers,
        )

    def test(self, model: Path, folder: Path) -> Report:
        source, target = part_files(self.work / "text", "test")
        scores = evaluation.evaluate(
            self.open_decoder,
            model,
            source=source,
            ref=target,
            out=folder,
            metric="bleu,chrf",
            threads=self.workers.local(),
        )
        return {name: scores[name] for name in ("bleu", "chrf")}


def _prepare_text(
    inputs: Inputs, raw: Given | None, dev: DevSet | None, work: Path
) -> tuple[training.TrainSettings, dict[str, int]]:
    """Check and split the text. Returns how to train on the rest, and each part's size."""
    folder, sides = work / "text", [dev.sentences, *dev.translations] if dev else []
    with staged_folder(folder, "test.target") as staging, scratch_folder(work) as scratch:
        words = [
            rereadable(own, staging / f"words{n}") for n, own in enumerate(inputs.dictionaries)
        ]
        texts = replace(inputs, dictionaries=words).read(raw or {}, scratch)
        if raw is None:
            texts, _ = cleaned(texts, scratch / "clean", training.TrainSettings.max_sentence_length)
        else:
            require_languages(inputs, texts, raw)
            for name, side in zip(dev.names, sides, strict=True) if dev else ():
                require_utf8(name, side)
            texts = raw_copies(texts, scratch / "raw", worded("If it is, give `pretokenised`."))
        left = split(texts, sides, staging)
    settings = training.TrainSettings(
        [folder / name for name in left.sources],
        [folder / name for name in left.targets],
        work / "model",
        lm_texts=[folder / name for name in left.lm_texts],
        dictionaries=[folder / own.name if own.parent == staging else own for own in words],
        encoding=inputs.encoding,
        doubted=False,
        languages=texts.languages,
        raw=raw,
        strong=True,
    )
    return settings, left.pairs


def _samples(work: Path) -> list[Report]:
    """The first test sentences of a handy length, however well they were translated."""
    files = [*part_files(work / "text", "test"), work / "test" / evaluation.TRANSLATION]
    rows = zip(
        *([line.decode(errors="replace") for line in read_lines(f)] for f in files), strict=True
    )
    handy = sorted(rows, key=lambda row: len(row[0]) not in _SAMPLE_CHARACTERS)[:_SAMPLES]
    return [dict(zip(("source", "reference", "translation"), row, strict=True)) for row in handy]


def _run_steps(job: _Build, size: int | None) -> Report:
    steps, settings, dev = Steps(job.work), job.settings, job.dev
    texts = list(map(content_digest, [*settings.files, *truecasers(settings.raw or {})]))
    said = sorted((name, str(value)) for name, value in (settings.raw or {}).items() if value)
    report = steps.run(
        "model", {"settings": replace(settings, raw=None), "raw": said, "texts": texts}, job.train
    )
    sides = dev.sentences, dev.translations
    report |= steps.run("tuned", {"seed": job.seed, "dev": sides}, job.tune)
    if not (tuned := report["tuned"]):
        log.warning(
            f"the model scores under {LEAST_BLEU:g} BLEU on the dev set, so it is not tuned. Give "
            "more text, and check that its sides match line by line."
        )
    test = {"test": list(map(content_digest, part_files(job.work / "text", "test")))}
    full, packed = job.work / "tuned" / INI, job.work / "packed" / _PACK
    report["full"] = steps.run("test-full", test, lambda folder, _: job.test(full, folder))
    report |= steps.run("packed", {"size": size}, lambda folder, _: job.pack(folder, size, tuned))
    report["test"] = steps.run("test", test, lambda folder, _: job.test(packed, folder))
    return report


def build(
    open_decoder: OpenDecoder,
    write_report: Callable[[Path, Report], None],
    /,
    out: StrPath,
    *,
    source: Paths = None,
    target: Paths = None,
    translation_memory: Paths = None,
    lm_text: Paths = None,
    dictionary: Paths = None,
    encoding: str | None = None,
    size: str | int | None = None,
    dev_source: Text | None = None,
    dev_ref: Text | Sequence[Text] | None = None,
    lm_order: int = training.TrainSettings.lm_order,
    monotone: bool | None = False,
    seed: int = 0,
    pretokenised: bool | None = False,
    threads: int | Workers | None = None,
    memory: str | int | None = None,
    **given: Unpack[Given],
) -> Report:
    """Do what ``moses-ext build`` does with the same flags, and return the file's figures."""
    refuse_unknown(given)
    inputs = as_inputs(locals())
    if (dev_source is None) != (dev_ref is None):
        raise UsageError(worded("`dev_source` and `dev_ref` go together. Give both."))
    for name, value in {"translation_memory": translation_memory, **given}.items():
        if value and pretokenised:
            raise UsageError(worded(f"`{name}` is for raw text. Leave out `pretokenised`."))
    file, workers = packing.as_packed_file(out), as_workers(threads)
    limit, seed = parsed("size", size, byte_size), parsed("seed", seed, whole_number(0)) or 0
    order = parsed("lm_order", lm_order) or training.TrainSettings.lm_order
    work = file.absolute().with_name(f"{file.name}.work")
    others = [dev_source, *reference_texts(() if dev_ref is None else dev_ref).values()]
    read = [*inputs.files, *truecasers(given), *(str(text) for text in others if is_file(text))]
    protect_inputs([file, work / _REPORT, *work.glob("*/*")], read)
    require_writable(file)
    dev = None if dev_source is None or dev_ref is None else DevSet.read(dev_source, dev_ref)
    with claimed_folder(work), budget(parsed("memory", memory, byte_size), work):
        raw = None if pretokenised else given
        settings, pairs = _prepare_text(inputs, raw, dev, work)
        settings = replace(settings, monotone=bool(monotone), lm_order=order)
        dev = dev or DevSet.read(*part_files(work / "text", "dev"))
        report = _run_steps(_Build(work, settings, dev, seed, workers, open_decoder), limit)
        report |= {"held_out": pairs, "samples": _samples(work), "report": str(work / _REPORT)}
        write_report(work / _REPORT, report)
        with (
            (work / "packed" / _PACK).open("rb") as packed,
            atomic_file(file, compress=False) as copy,
        ):
            shutil.copyfileobj(packed, copy)
    return report
