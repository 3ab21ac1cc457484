"""Reading a model's files into the kernel, keeping only what the input can use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from moses_ext._kernels import decoder
from moses_ext.arrays import Floats, Keys
from moses_ext.decoding.features import (
    COUNTERS,
    LANGUAGE_MODEL,
    REORDERING,
    TABLE,
    WeightedFeature,
    mapped_tables,
    reordering_columns,
)
from moses_ext.decoding.language_model import load_language_model
from moses_ext.decoding.settings import DEFAULT_CHART_SPAN, UNLIMITED, Settings
from moses_ext.formats.blocks import Block, read_blocks
from moses_ext.formats.inputs import require_readable
from moses_ext.formats.moses_ini import Feature, MosesIni
from moses_ext.formats.phrases import Phrases
from moses_ext.formats.table import Syntax
from moses_ext.parallel import Workers


class LoadedModel(NamedTuple):
    kernel: decoder.Model
    #: What n-best lists show, in their order.
    shown: list[decoder.ShownFeature]


def _sift(block: Block, sieve: decoder.Sieve | None) -> None:
    """Drop the rows that cannot apply, before any of the block's columns is parsed."""
    if sieve is not None:
        passed = sieve.passing(block.text, block.bounds, block.table.syntax is Syntax.RULES)
        block.bounds = block.bounds[passed]


def _add_rules(model: decoder.Model, index: int, sieve: decoder.Sieve | None, block: Block) -> None:
    _sift(block, sieve)
    target, scores = block.target, block.scores
    with block.naming_bad_rows():
        model.add_rules(
            index, block.text, block.fields, block.start, target.ids, target.offsets, scores
        )


def _orientations(sieve: decoder.Sieve | None, block: Block) -> tuple[Keys, Keys, Floats]:
    _sift(block, sieve)
    any_target = block.table.source_only
    targets = np.zeros(len(block), np.uint64) if any_target else block.target.keys()
    return block.source.keys(), targets, block.scores


def _max_span(ini: MosesIni, settings: Settings, feature: Feature) -> int:
    path = mapped_tables(ini).index(feature)
    spans = settings.max_chart_spans
    return spans[path] if path < len(spans) else DEFAULT_CHART_SPAN


def _lay_out(
    features: Sequence[WeightedFeature], tables: Sequence[WeightedFeature]
) -> tuple[list[float], list[decoder.ShownFeature]]:
    """The weights in the kernel's order of columns, and the columns that n-best lists show."""
    weights: list[float] = []
    first_columns = {}
    for kind in (*COUNTERS, LANGUAGE_MODEL, TABLE, REORDERING):
        alike = [weighted for weighted in features if weighted.kind == kind]
        for weighted in alike:
            first_columns[weighted.feature.name] = len(weights)
            weights += weighted.weights
        if kind in COUNTERS and not alike:
            weights.append(0)
    shown = [
        decoder.ShownFeature(
            weighted.feature.name,
            [first_columns[weighted.feature.name] + i for i, on in enumerate(weighted.shown) if on],
            tables.index(weighted) if weighted.kind == TABLE else -1,
        )
        for weighted in features
        if weighted.tuneable
    ]
    return weights, shown


def load_for_search(
    ini: MosesIni,
    features: Sequence[WeightedFeature],
    settings: Settings,
    sentences: Sequence[bytes] | None,
    workers: Workers,
) -> LoadedModel:
    """Load all of a model, or with ``sentences`` as much as they need."""
    tables = [weighted for weighted in features if weighted.kind == TABLE]
    reorderings = [weighted.feature for weighted in features if weighted.kind == REORDERING]
    for feature in (*mapped_tables(ini), *reorderings):
        require_readable(ini.table(feature).path)
    weights, shown = _lay_out(features, tables)
    language_models = [load_language_model(path).kernel for path in ini.language_models().values()]
    keeps_links = settings.links_in_best or settings.links_in_nbest or bool(settings.trace_path)
    model = decoder.Model(ini.hierarchical, keeps_links, weights, language_models)
    sieve = None
    if sentences is not None:
        words = Phrases.of([b"<s> %s </s>" % sentence for sentence in sentences])
        sieve = decoder.Sieve(words.ids, words.offsets)

    for index, weighted in enumerate(tables):
        feature, mapped = weighted.feature, weighted.feature in mapped_tables(ini)
        model.add_table(
            len(weighted.weights),
            ini.integers(feature, "table-limit", "20")[0] or UNLIMITED,
            _max_span(ini, settings, feature) if mapped else 0,
            list(weighted.sparse_weights.items()),
        )
        blocks = read_blocks(ini.table(feature)) if mapped else ()
        for _ in workers.map(partial(_add_rules, model, index, sieve), blocks):
            pass
    for index, feature in enumerate(reorderings):
        columns = reordering_columns(feature)
        model.add_reordering(max(columns) + 1, columns)
        blocks = read_blocks(replace(ini.table(feature), score_count=max(columns) + 1))
        for rows in workers.map(partial(_orientations, sieve), blocks):
            model.add_orientations(index, *rows)
    return LoadedModel(model, shown)
