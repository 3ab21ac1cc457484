"""Making the parts of a whole model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from moses_ext.decoding.language_model import ngram_files
from moses_ext.io.inputs import require_readable
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.container import Holds, Part, Parts
from moses_ext.model.plan.encoding import plan_of, word_lists
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.passes import map_blocks, table_stage
from moses_ext.model.tables.table import Table
from moses_ext.packing.language_models import pack_language_models
from moses_ext.packing.tables import TablePacker
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.ngrams.backoff import BackoffModel
from moses_ext.pruning.ngrams.language_models import read_language_models, require_listed_ngrams
from moses_ext.text.chinese import CHINESE, word_list
from moses_ext.text.recipe import Recipe

#: In ln p. It changes about one translation in a hundred.
FINE_STEP = 1 / 64


def check_packable(ini: MosesIni) -> None:
    """Refuse now what the embedded decoder lacks, and what the file has no place for."""
    ini.translation_tables()
    plan_of(ini)
    word_lists(ini)
    for table in _tables(ini):
        require_readable(table.path)
    require_listed_ngrams(ngram_files(ini))


def _tables(ini: MosesIni) -> list[Table]:
    return [*map(ini.table, ini.dictionaries()), *ini.reordering_tables()]


def _single_words(block: Block) -> list[str]:
    rows = np.flatnonzero(block.source.lengths == 1).tolist()
    return [block.field(row, Field.SOURCE).split()[0].decode(errors="replace") for row in rows]


def with_chinese_words(recipe: Recipe, ini: MosesIni, workers: Workers) -> Recipe:
    """The runtime has no jieba. A recipe that lacks words to cut by gets those of the tables."""
    if recipe.source.language not in CHINESE or recipe.source.chinese_words:
        return recipe
    blocks = (map_blocks(_single_words, table, workers) for table in ini.translation_tables())
    counts = Counter(word for own in blocks for words in own for word in words)
    return replace(recipe, source=replace(recipe.source, chinese_words=word_list(counts)))


def list_parts(ini: MosesIni) -> Parts:
    return {name: [Part(Holds.FILE, words)] for name, words in word_lists(ini).items()}


def whole_parts(
    ini: MosesIni,
    workers: Workers,
    step: float = FINE_STEP,
    models: Mapping[str, BackoffModel] | None = None,
) -> Parts:
    """Unless the caller has the ``models``, they are read once the tables have left memory."""
    with table_stage("Packing the tables", _tables(ini)) as advance:
        parts = TablePacker(ini, workers, step, advance)()
    models = models or read_language_models(ngram_files(ini))
    with stage("Packing the language model"):
        return parts | pack_language_models(models, step) | list_parts(ini)
