"""A model in the kernel's memory: its lines are stored once, and weighed for each search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from moses_ext._kernels import decoder
from moses_ext.arrays import Floats, Keys, Mask
from moses_ext.decoding.features import (
    TABLE,
    mapped_tables,
    read_features,
    reordering_table,
)
from moses_ext.decoding.kernel_features import add_features, lay_out, of_kind, sparse_weights
from moses_ext.decoding.language_model import load_ngram_models
from moses_ext.decoding.settings import (
    DEFAULT_CHART_SPAN,
    UNLIMITED,
    is_on,
    read_settings,
    unsupported,
)
from moses_ext.io.inputs import require_readable
from moses_ext.model.moses.feature import REORDERING, Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.ini import PackedIni
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.rows import ALL_ROWS, Rows
from moses_ext.model.tables.table import Syntax
from moses_ext.parallel import Workers, interruptible
from moses_ext.progress import Advance, ignore


def refuse_factors(block: Block) -> None:
    """A table's first block speaks for it."""
    if block.start == 0 and any(map(block.has_more_factors, (Field.SOURCE, Field.TARGET))):
        raise unsupported(f"factored models ({block.table.path} has words with factors)")


def _sifted(block: Block, sieve: decoder.Sieve | None) -> Mask:
    """Rules out most rows that cannot apply, before any of the block's columns is parsed."""
    if sieve is None:
        return np.ones(len(block), np.bool_)
    return sieve.passing(block.text, block.bounds, block.table.syntax is Syntax.RULES)


def _orientations(
    lines: decoder.Lines | None, sieve: decoder.Sieve | None, whole: Block
) -> tuple[Keys, Keys, Floats]:
    block = whole.part(_sifted(whole, sieve))
    if lines is not None:
        sources, lengths = block.first_fields()
        # A single word without lines has scores for being copied.
        block = block.part(decoder.has_sources(lines, sources) | (lengths == 1))
    any_target = block.table.source_only
    targets = np.zeros(len(block), np.uint64) if any_target else block.target.keys()
    return block.source.keys(), targets, block.scores


class ResidentModel:
    """Holds ``rows``; given the ``sentences`` in advance, only those that they can use.

    If it is ``fixed``, it is right only under the ini's own weights and with no mask.
    """

    def __init__(
        self,
        ini: MosesIni,
        workers: Workers,
        sentences: Sequence[bytes] | None = None,
        rows: Rows = ALL_ROWS,
        *,
        fixed: bool = False,
        advance: Advance = ignore,
    ) -> None:
        features, settings, mapped = read_features(ini), read_settings(ini), mapped_tables(ini)
        tables = of_kind(features, TABLE)
        reorderings = [weighted.feature for weighted in of_kind(features, REORDERING)]
        for feature in (*mapped, *reorderings):
            require_readable(ini.table(feature).path)
        models = load_ngram_models(ini)
        kernels = [models[name].kernel for name in ini.language_models()]
        #: While anything holds these, loading them again costs nothing.
        self.language_models = list(models.values())
        self._lines = lines = decoder.Lines(
            ini.hierarchical, settings.needs_links, settings.marks_phrases, kernels
        )
        spans = dict(
            zip((feature.name for feature in mapped), settings.max_chart_spans, strict=False)
        )
        for weighted in tables:
            limit = ini.integers(weighted.feature, "table-limit", "20")[0] or UNLIMITED
            span = spans.get(weighted.feature.name, DEFAULT_CHART_SPAN)
            lines.add_table(len(weighted.weights), limit, span)
        add_features(lines, ini, features, models)

        words = sieve = None
        if sentences is not None:
            words = Phrases.of([b"<s> %s </s>" % line for line in settings.words_of(sentences)])
            sieve = decoder.Sieve(words.ids, words.offsets)
        only_model = self.weighed(ini)[0] if fixed else None
        used = {i: table.feature for i, table in enumerate(tables) if table.feature in mapped}
        if isinstance(ini, PackedIni):
            self._add_packed(ini, used, workers, words, sieve, only_model)
            return
        for index, feature in used.items():
            add = partial(self._add, index, rows, sieve, only_model)
            list(map_blocks(add, ini.table(feature), workers, advance))
        interruptible(lines.index)()
        # A model that is loaded whole has every line checked, and markup can ask for any pair.
        only_known = (sieve or rows.places) and not settings.marks_phrases
        orientations = partial(_orientations, lines if only_known else None, sieve)
        for index, feature in enumerate(reorderings):
            table = reordering_table(ini, feature)
            for found in map_blocks(orientations, table, workers, advance):
                lines.add_orientations(index, *found)

    def _add_packed(
        self,
        ini: PackedIni,
        tables: Mapping[int, Feature],
        workers: Workers,
        words: Phrases | None,
        sieve: decoder.Sieve | None,
        only_model: decoder.Model | None,
    ) -> None:
        def sift(sources: bytes) -> Mask:
            return _sifted(Block(ini.table(tables[min(tables)]), sources), sieve)

        def add(table: int, blocks: list[Block]) -> list[tuple[Keys, Keys, Floats]]:
            self._add(table, ALL_ROWS, None, only_model, blocks[0])
            return [_orientations(None, None, block) for block in blocks[1:]]

        orientations: list[list[tuple[Keys, Keys, Floats]]] = []
        for index, feature in tables.items():
            orientations += ini.map_blocks(partial(add, index), feature, workers, words, sift)
        self._lines.index()
        with ini.container.reading():
            for found in orientations:
                for index, own in enumerate(found):
                    self._lines.add_orientations(index, *own)

    def _add(
        self,
        table: int,
        rows: Rows,
        sieve: decoder.Sieve | None,
        only_model: decoder.Model | None,
        whole: Block,
    ) -> None:
        refuse_factors(whole)
        chosen = rows(whole).copy()
        chosen[chosen] = _sifted(whole.part(chosen), sieve)
        block, numbers = whole.part(chosen), rows.numbers(whole)[chosen]
        target, scores = block.target, block.scores
        with block.naming_bad_rows():
            self._lines.add_block(
                table,
                block.text,
                block.fields,
                numbers,
                target.ids,
                target.offsets,
                scores,
                only_model,
            )

    def weighed(
        self, ini: MosesIni, kept: Mask = ALL_ROWS.mask
    ) -> tuple[decoder.Model, list[decoder.ShownFeature]]:
        """The ``kept`` rows under the weights of ``ini``, and the features that lists show."""
        features = read_features(ini)
        weights, shown = lay_out(features)
        early = is_on(ini, "early-distortion-cost")
        return decoder.Model(self._lines, weights, sparse_weights(features), kept, early), shown
