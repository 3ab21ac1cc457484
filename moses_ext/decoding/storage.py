"""How a model's lines and n-grams reach the kernel: from its text files, or from a packed file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from moses_ext._kernels import decoder
from moses_ext.arrays import Floats, Keys, Mask
from moses_ext.decoding.features import reordering_table
from moses_ext.decoding.language_model import LanguageModel, load_language_model, ngram_files
from moses_ext.decoding.settings import read_settings, unsupported
from moses_ext.errors import InputError
from moses_ext.model.moses.feature import REORDERING, Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.ini import PackedIni
from moses_ext.model.subsets import all_tables
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.rows import Rows
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers, interruptible
from moses_ext.progress import Advance


@dataclass(frozen=True, eq=False)
class Loading:
    """The kernel's ``lines`` while they are filled, and which of the model's are wanted."""

    lines: decoder.Lines
    #: By their numbers in the kernel.
    tables: Mapping[int, Feature]
    rows: Rows
    #: The sentences, if they are known.
    words: Phrases | None
    #: If there will be no other weights, the lines beyond a table's limit are dropped.
    only_model: decoder.Model | None

    def sieve(self) -> decoder.Sieve | None:
        return None if self.words is None else decoder.Sieve(self.words.ids, self.words.offsets)

    def add(self, table: int, sieve: decoder.Sieve | None, whole: Block) -> None:
        refuse_factors(whole)
        chosen = self.rows(whole).copy()
        chosen[chosen] = _sifted(whole.part(chosen), sieve)
        block, numbers = whole.part(chosen), self.rows.numbers(whole)[chosen]
        columns = numbers, block.target.ids, block.target.offsets, block.scores
        with block.naming_bad_rows():
            self.lines.add_block(table, block.text, block.fields, *columns, self.only_model)


class Storage(Protocol):
    #: If it is quick to load for given sentences: for how many at a time, to bound the memory.
    sentences_at_once: ClassVar[int | None]

    def text_tables(self) -> list[Table]:
        """Those whose bytes ``fill`` counts as its progress."""

    def ngram_models(self) -> dict[str, LanguageModel]: ...

    def fill(self, loading: Loading, workers: Workers, advance: Advance) -> None: ...


def storage_of(ini: MosesIni) -> Storage:
    return _PackedFile(ini) if isinstance(ini, PackedIni) else _TextFiles(ini)


@dataclass
class _TextFiles:
    ini: MosesIni
    sentences_at_once: ClassVar[int | None] = None

    def text_tables(self) -> list[Table]:
        return all_tables(self.ini)

    def ngram_models(self) -> dict[str, LanguageModel]:
        return {name: load_language_model(*file) for name, file in ngram_files(self.ini).items()}

    def fill(self, loading: Loading, workers: Workers, advance: Advance) -> None:
        ini, lines, sieve = self.ini, loading.lines, loading.sieve()
        for index, feature in loading.tables.items():
            add = partial(loading.add, index, sieve)
            list(map_blocks(add, ini.table(feature), workers, advance))
        interruptible(lines.index)()
        # A model that is loaded whole has every line checked, and markup can ask for any pair.
        only_known = (sieve or loading.rows.places) and not read_settings(ini).marks_phrases
        orientations = partial(_orientations, lines if only_known else None, sieve)
        for index, feature in enumerate(f for f in ini.features if f.kind == REORDERING):
            for found in map_blocks(orientations, reordering_table(ini, feature), workers, advance):
                lines.add_orientations(index, *found)


@dataclass
class _PackedFile:
    ini: PackedIni
    sentences_at_once: ClassVar[int | None] = 500

    def text_tables(self) -> list[Table]:
        return []

    def ngram_models(self) -> dict[str, LanguageModel]:
        return {name: LanguageModel(self.ini.path, own) for name, own in self.ini.tries.items()}

    def fill(self, loading: Loading, workers: Workers, advance: Advance) -> None:
        ini, sieve = self.ini, loading.sieve()
        if "placeholder-factor" in ini.sections and not ini.has_links:
            cause = "placeholders need word alignments, which it does not hold"
            raise InputError(ini.path, cause, "Pack the model with --alignments.")

        def sift(feature: Feature, sources: bytes) -> Mask:
            return _sifted(Block(ini.table(feature), sources), sieve)

        def add(table: int, blocks: list[Block]) -> list[tuple[Keys, Keys, Floats]]:
            loading.add(table, None, blocks[0])
            return [_orientations(None, None, block) for block in blocks[1:]]

        orientations: list[list[tuple[Keys, Keys, Floats]]] = []
        for index, feature in loading.tables.items():
            task, own = partial(add, index), partial(sift, feature)
            orientations += ini.map_blocks(task, feature, workers, loading.words, own)
        loading.lines.index()
        with ini.container.reading():
            for found in orientations:
                for index, scores in enumerate(found):
                    loading.lines.add_orientations(index, *scores)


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
