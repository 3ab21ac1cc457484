"""A tuning run as mert-moses.pl does it: from four paths to a tuned ini in a working directory."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from pathlib import Path

from moses_ext import __version__
from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.decoding.language_model import preloading
from moses_ext.decoding.protocol import as_run
from moses_ext.errors import InputError, UsageError
from moses_ext.io.outputs import output_folder, protect_inputs, staged_folder
from moses_ext.io.sentences import read_parallel, read_sentences
from moses_ext.model.filtering import filter_model
from moses_ext.model.load import AnyModel, load_model
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.protocol import Model, weights_beside
from moses_ext.parallel import Workers
from moses_ext.text.for_model import check_test_set
from moses_ext.text.recipe import Given, Recipe, recipe_of, with_recipe
from moses_ext.tuning.checks import check_dev_set
from moses_ext.tuning.journal import FILTERED, journal_files, run_folder
from moses_ext.tuning.loop import tune
from moses_ext.tuning.settings import Settings
from moses_ext.tuning.tuner import Tuned
from moses_ext.wrappers.decoders import EMBEDDED, open_decoder
from moses_ext.wrappers.reports.tuning import write_tuning_report

log = logging.getLogger(__name__)

_ORDER = "The order is INPUT REFS DECODER INI, as in: dev.fr dev.en moses-ext-decode moses.ini"


def _numbered_files(stem: str) -> list[str]:
    for prefix in (stem, f"{stem}.ref"):
        if found := list(takewhile(os.path.exists, (f"{prefix}{n}" for n in count()))):
            return found
    return []


def reference_files(stem: str) -> list[str]:
    """The files of references: ``stem``, or else ``stem0`` and on, or else ``stem.ref0`` and on."""
    if stem == "-" or (Path(stem).exists() and not Path(stem).is_dir()):
        return [stem]
    if found := _numbered_files(stem):
        log.info("The references are %s", ", ".join(found))
        return found
    raise InputError(stem, f"there is no such file, nor {stem}0 or {stem}.ref0", "Check the path.")


def _looks_like_program(path: str) -> bool:
    # The executable bit alone says little: some file systems set it on every file.
    found = path if Path(path).is_file() else shutil.which(path)
    if found is None or not os.access(found, os.R_OK | os.X_OK):
        return path == EMBEDDED
    with Path(found).open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))


def _has_text_tables(model: Model) -> bool:
    try:
        return bool(model.translation_tables() + model.reordering_tables())
    except InputError:
        return False


@dataclass(frozen=True, kw_only=True)
class TuningJob:
    source: str
    references: str
    decoder: str
    config: str
    weights: str | None = None
    folder: Path
    decoder_flags: Sequence[str] = ()
    input_type: str | None = None
    filter_tables: bool = True
    filter_text: str | None = None
    resume: bool = False
    skip_decoder: bool = False
    settings: Settings
    pretokenised: bool = False
    given: Given = field(default_factory=Given)

    def run(self, workers: Workers) -> tuple[Tuned, Path]:
        """Tune, and return the result with the path of the tuned model."""
        self._check_order()
        model = load_model(self.config, self.weights)
        texts = [self.source, *reference_files(self.references)]
        sentences, *references = read_parallel(texts)
        if recipe := None if self.pretokenised else recipe_of(model, **self.given):
            sentences, *references = recipe.prepared_set(texts, [sentences, *references])
        check_dev_set(sentences, references)
        flags = [*self.decoder_flags, *(("-inputtype", self.input_type) if self.input_type else ())]
        decoder = open_decoder(model, self.decoder, flags, workers)
        # Made now, so that a flag that an ini cannot hold is named before the long work.
        result, model = model.with_flags(flags), as_run(model, decoder)
        if any(self.given.values()):  # Else the recipe stays where it is, as the tables do.
            result = with_recipe(result, recipe_of(result, **self.given))

        final, report = self.folder / model.file_name, self.folder / "report.html"
        outputs = [final, report, weights_beside(final), *journal_files(self.folder)]
        protect_inputs(outputs, [*texts, *filter(None, [self.filter_text]), *model.files()])
        dev = [sentences, *references]
        check_test_set(model, texts, dev, _ORDER, ignore_case=self.settings.lowercase)
        decodes_here = isinstance(decoder, EmbeddedDecoder) and not workers.remote
        with (
            staged_folder(self.folder, final.name) as staging,
            run_folder(self.folder, self.resume) as work,
            preloading(model) if decodes_here and workers.count > 1 else nullcontext(),
        ):
            filtered = replace(self, folder=work)._filtered(model, sentences, recipe, workers)
            tuned = tune(
                filtered,
                decoder,
                sentences,
                references,
                work,
                self.settings,
                workers,
                resume=self.resume,
                skip_decoder=self.skip_decoder,
                checked=True,
            )
            write_tuning_report(staging / report.name, tuned, self.settings)
            self._save(result.with_weights(tuned.weights), tuned, staging / final.name)
        return tuned, final

    def _check_order(self) -> None:
        others = {"INPUT": self.source, "REFS": self.references, "INI": self.config}
        for role, path in others.items():
            # A stem may have the name of a program on the PATH, as "test" has.
            if _looks_like_program(path) and not (role == "REFS" and _numbered_files(path)):
                raise UsageError(f"{path} is a program, so it cannot be {role}. {_ORDER}")
        others = {"INPUT": self.source, "REFS": self.references, "DECODER": self.decoder}
        for role, path in others.items():
            if path.endswith(".ini"):
                raise UsageError(f"{path} is a model's ini, so it cannot be {role}. {_ORDER}")

    def _filtered(
        self, model: AnyModel, sentences: Sequence[bytes], recipe: Recipe | None, workers: Workers
    ) -> AnyModel:
        if not self.filter_tables or isinstance(model, PackedModel):
            return model
        if not (_has_text_tables(model) and model.text.sentences):
            log.info("Only text tables are filtered, and only for input that is not a lattice")
            return model
        if self.filter_text:
            sentences = read_sentences(self.filter_text)
            if recipe:
                (sentences,) = recipe.prepared_set([self.filter_text], [sentences])
        with output_folder(self.folder / FILTERED) as folder:
            filtered = filter_model(model, sentences, folder, workers)
            filtered.save(folder / model.file_name)
        return filtered

    def _save(self, model: AnyModel, tuned: Tuned, path: Path) -> None:
        settings = self.settings
        comment = (
            f"MERT optimized configuration\n"
            f"decoder {self.decoder}\n"
            f"BLEU {tuned.bleu / 100:.6f} on dev {self.source}\n"
            f"moses-ext {__version__}: {settings.method.value} {settings.algorithm.value} "
            f"for {settings.metric}, seed {settings.seed}, rounds {len(tuned.rounds)}"
        )
        model.with_metric(settings.remembered_metric).save(path, comment, self.folder)
