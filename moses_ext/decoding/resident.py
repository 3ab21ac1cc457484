"""A model in the kernel's memory: its lines are stored once, and weighed for each search."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from moses_ext._kernels import decoder
from moses_ext.arrays import Floats, Keys, Mask
from moses_ext.decoding.language_model import LanguageModel, load_language_model, ngram_files
from moses_ext.io.inputs import require_readable
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.plan.encoding import plan_of, word_lists
from moses_ext.model.plan.features import mapped_tables, reordering_table
from moses_ext.model.plan.settings import read_settings, unsupported
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.passes import map_blocks
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.rows import ALL_ROWS, Rows
from moses_ext.model.tables.table import Syntax
from moses_ext.parallel import Workers, interruptible
from moses_ext.progress import Advance, ignore

#: More sentences than this can use nearly every line.
_SIFTED_SENTENCES = 200_000


class ResidentModel:
    """A loaded model. Of text tables it holds only the ``rows`` that ``sentences`` can use.

    If it is ``fixed``, it is right only under the ini's own weights and with no mask. With
    ``links``, it keeps word links even if the ini has no use for them. With ``any_word``, it
    also keeps the lines of all single words, from which unknown ones are guessed.
    """

    def __init__(
        self,
        ini: MosesIni | PackedModel,
        workers: Workers,
        sentences: Sequence[bytes] | None = None,
        rows: Rows = ALL_ROWS,
        *,
        fixed: bool = False,
        links: bool = False,
        any_word: bool = False,
        advance: Advance = ignore,
    ) -> None:
        self.links, plan, settings = links, plan_of(ini, links=links), read_settings(ini)
        #: While anything holds these, loading them again costs nothing.
        self.language_models: list[LanguageModel] = []
        self.kernel: decoder.Lines | decoder.Pack
        if isinstance(ini, PackedModel):
            if settings.placeholder_factor:
                ini.require_links("-placeholder-factor")
            self.kernel = ini.container.kernel
            return
        mapped, reorderings = mapped_tables(ini), [f for f in ini.features if f.kind == REORDERING]
        for feature in (*mapped, *reorderings):
            require_readable(ini.table(feature).path)
        models = {name: load_language_model(*file) for name, file in ngram_files(ini).items()}
        self.language_models += models.values()
        kernels = {name: model.kernel for name, model in models.items()}
        self.kernel = lines = decoder.Lines(plan, kernels, word_lists(ini))

        sieve = None
        if sentences is not None and len(sentences) < _SIFTED_SENTENCES:
            words = Phrases.of([b"<s> %s </s>" % line for line in settings.words_of(sentences)])
            sieve = decoder.Sieve(words.ids, words.offsets, any_word)
        add = partial(_add, lines, decoder.Model(lines, plan) if fixed else None, rows, sieve)
        for index, feature in enumerate(ini.dictionaries()):
            if feature in mapped:
                list(map_blocks(partial(add, index), ini.table(feature), workers, advance))
        interruptible(lines.index)()
        # A model that is loaded whole has every line checked, and markup can ask for any pair.
        only_known = (sieve or rows.places) and not settings.marks_phrases
        orientations = partial(_orientations, lines if only_known else None, sieve)
        for index, feature in enumerate(reorderings):
            for found in map_blocks(orientations, reordering_table(ini, feature), workers, advance):
                lines.add_orientations(index, *found)


def refuse_factors(block: Block) -> None:
    """Refuse a table whose first block has words with factors."""
    if block.start == 0 and any(map(block.has_more_factors, (Field.SOURCE, Field.TARGET))):
        raise unsupported(f"factored models ({block.table.path} has words with factors)")


def _add(
    lines: decoder.Lines,
    only_model: decoder.Model | None,
    rows: Rows,
    sieve: decoder.Sieve | None,
    table: int,
    whole: Block,
) -> None:
    refuse_factors(whole)
    chosen = rows(whole).copy()
    chosen[chosen] = _sifted(whole.part(chosen), sieve)
    block, numbers = whole.part(chosen), rows.numbers(whole)[chosen]
    target = block.factors(Field.TARGET, (0,))
    columns = numbers, target.ids, target.offsets, block.scores
    with block.naming_bad_rows():
        lines.add_block(table, block.text, block.fields, *columns, only_model)


def _sifted(block: Block, sieve: decoder.Sieve | None) -> Mask:
    """A mask that rules out most rows that cannot apply, before any column is parsed."""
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
