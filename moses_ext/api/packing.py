"""``moses_ext.pack`` and ``unpack``, which are also the commands."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from moses_ext.api.keywords import as_path, as_workers, is_file, parsed, refuse_unknown, truecasers
from moses_ext.api.retuning import retuning
from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.errors import BadValueError, UsageError, worded
from moses_ext.io.inputs import StrPath, unchanged
from moses_ext.io.outputs import (
    is_stream,
    protect_inputs,
    require_writable,
    reserved_file,
    scratch_folder,
)
from moses_ext.io.sentences import Text, reference_texts
from moses_ext.memory import budget
from moses_ext.metrics.mix import Mix
from moses_ext.model.load import AnyModel, runnable
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.ini import MosesIni, require_moses_ini
from moses_ext.model.packed.container import INI, PLAN, Holds, Parts, size_of
from moses_ext.model.packed.model import PackedModel, completed, write_packed
from moses_ext.model.plan.settings import embedded_switches
from moses_ext.packing import sizing
from moses_ext.packing import unpack as unpacking
from moses_ext.packing.pack import check_packable, whole_parts, with_chinese_words
from moses_ext.parallel import Workers
from moses_ext.pruning.cache import ScoreCache
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.criteria import known_criteria
from moses_ext.pruning.evaluation import DevSet
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.raw_text import prepared_corpus, prepared_dev_set
from moses_ext.pruning.report import Report
from moses_ext.text.recipe import Given, recipe_of, with_recipe
from moses_ext.values import byte_size, shell_words, some_of, whole_number

if TYPE_CHECKING:
    from typing_extensions import Unpack

_FOR_SIZE = (
    *("source", "target", "dev_source", "dev_ref"),
    *("by", "score_column", "keep_weights", "seed", "metric", "cache"),
)


def pack(
    model: AnyModel | StrPath,
    out: StrPath,
    *,
    size: str | int | None = None,
    alignments: bool = False,
    decoder_flags: str | Sequence[str] = (),
    source: Text | None = None,
    target: Text | None = None,
    dev_source: Text | None = None,
    dev_ref: Text | Sequence[Text] | None = None,
    by: str | Sequence[str] | None = None,
    score_column: int | None = None,
    keep_weights: bool = False,
    seed: int | None = None,
    metric: str | Sequence[str] | Mix | None = None,
    cache: StrPath | None = None,
    pretokenised: bool | None = False,
    threads: int | Workers | None = None,
    memory: str | int | None = None,
    **given: Unpack[Given],
) -> Report:
    """Do what ``moses-ext pack`` does with the same flags, and return the file's figures."""
    refuse_unknown(given)
    limit = size if size is sizing.LOSSLESS else parsed("size", size, byte_size)
    file = as_packed_file(out)
    check_keywords(locals())
    (switches := embedded_switches(shell_words(decoder_flags))).warn_of_output()
    config = switches.applied_to(runnable(model, "pack"))
    recipe, workers = recipe_of(config, **given), as_workers(threads)
    texts = [source, target, dev_source, *truecasers(given)]
    texts += reference_texts(() if dev_ref is None else dev_ref).values()
    protect_inputs([file], [*config.files(), *(str(text) for text in texts if is_file(text))])
    require_writable(file)
    stored = sum(path.stat().st_size for path in {path.resolve() for path in config.files()})
    if recipe and isinstance(config, MosesIni):
        recipe = with_chinese_words(recipe, config, workers)
    config = with_recipe(config, recipe)
    if isinstance(config, PackedModel) and not limit:
        if alignments:
            config.require_links(worded("`alignments`"))
        return _written(config, config.container.parts, file, stored)
    check_packable(ini := require_moses_ini(config))
    allowed = parsed("memory", memory, byte_size)
    with reserved_file(file), scratch_folder(file.parent) as folder, budget(allowed, folder):
        if not limit:
            return _written(ini, whole_parts(ini, workers), file, stored)
        raw = None if pretokenised else recipe
        request = sizing.SizeRequest(
            limit,
            parsed("by", by, some_of(known_criteria())),
            None
            if dev_source is None or dev_ref is None
            else prepared_dev_set(DevSet.read(dev_source, dev_ref), raw),
            None if keep_weights or dev_source is None else retuning(ini, metric, seed),
            bool(keep_weights),
        )
        evidence = Evidence(
            ini.translation_tables(),
            ini,
            None if source is None else prepared_corpus(TrainingText.read(source, target), raw),
            EmbeddedDecoder((), workers),
            workers,
            ScoreCache(as_path("cache", cache) or folder / "cache"),
            parsed("score_column", score_column, whole_number(0)),
        )
        with unchanged(ini.files()):
            ini, parts, measures = sizing.pack_within(evidence, request, folder)
        return _written(ini, parts, file, stored) | measures


def as_packed_file(out: StrPath) -> Path:
    file = as_path("out", out)
    if os.fspath(out).endswith("/") or is_stream(out):
        raise BadValueError(f"{out} cannot be a packed model, which is one ordinary file.")
    return file


def check_keywords(keywords: Mapping[str, object]) -> None:
    """Refuse keywords of ``pack`` that do not go together. It reads no file."""
    given = [
        name for name in _FOR_SIZE if keywords[name] is not None and keywords[name] is not False
    ]
    for name in given if keywords["size"] is None else ():
        raise UsageError(worded(f"`{name}` is for pruning. Give `size`, or leave it out."))
    for first, second in ("source", "target"), ("dev_source", "dev_ref"):
        if (first in given) != (second in given):
            raise UsageError(worded(f"`{first}` and `{second}` go together. Give both."))
    if "seed" in given and "dev_source" not in given:
        raise UsageError(worded("nothing is tuned without a dev set, so leave out `seed`."))
    if "metric" in given and ("dev_source" not in given or "keep_weights" in given):
        raise UsageError(worded("`metric` is for tuning on a dev set, but nothing is tuned."))


def _written(config: MosesConfig, parts: Parts, file: Path, stored: int) -> Report:
    write_packed(config, parts, file)
    figures = {
        name: {
            "entries": sum(part.reader().number() for part in own if part.holds != Holds.FILE),
            "bytes": size_of({name: own}),
        }
        for name, own in completed(config, parts).items()
        if name not in (INI, PLAN)
    }
    return {"bytes": file.stat().st_size, "model_bytes": stored, "parts": figures}


def unpack(model: AnyModel | StrPath, out: StrPath) -> Path:
    """Do what ``moses-ext unpack`` does, and return the path of the ini."""
    if isinstance(model, str | os.PathLike):
        model = PackedModel.read(model)
    if not isinstance(model, PackedModel):
        raise BadValueError("unpack takes a packed file, or what load_model made of one.")
    return unpacking.unpack(model, as_path("out", out))
