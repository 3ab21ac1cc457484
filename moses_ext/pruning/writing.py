"""Writing a pruned model under the names that users expect."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from moses_ext import __version__
from moses_ext.arrays import Mask
from moses_ext.decoding.protocol import flags_of
from moses_ext.errors import UsageError
from moses_ext.io.inputs import StrPath, require_readable
from moses_ext.io.outputs import protect_inputs, staged_folder
from moses_ext.memory import computed
from moses_ext.model.kenlm_binary import lists_ngrams
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import OPERATION_MODEL
from moses_ext.model.paths import warn_unless_moses_can_read
from moses_ext.model.protocol import Model, Weights, weights_beside
from moses_ext.model.subsets import Written, all_tables, write_rows, write_subset
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.passes import table_stage
from moses_ext.model.tables.table import Syntax
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.words import word_rescue

_STEMS = {Syntax.PHRASES: "phrase-table", Syntax.RULES: "rule-table", Syntax.CDEC: "grammar"}


def table_paths(model: Model, folder: StrPath) -> dict[str, Path]:
    """Where each table goes, by feature name: ``phrase-table.gz`` and the like, numbered."""
    stems = {table.name: _STEMS[table.syntax] for table in model.translation_tables()}
    stems |= {table.name: "reordering-table" for table in model.reordering_tables()}
    return numbered_paths(stems, folder, ".gz")


def numbered_paths(stems: Mapping[str, str], folder: StrPath, suffix: str) -> dict[str, Path]:
    seen: Counter[str] = Counter()
    paths = {}
    for feature, stem in stems.items():
        paths[feature] = Path(
            folder, f"{stem}.{seen[stem]}{suffix}" if seen[stem] else stem + suffix
        )
        seen[stem] += 1
    return paths


def ngram_models(model: Model) -> dict[str, Path]:
    """The files of the language models, and of the operation sequence models that can be pruned."""
    features = model.features if isinstance(model, MosesIni) else ()
    operations = {f.name: f.path for f in features if f.kind == OPERATION_MODEL and f.path}
    listed = {name: own for name, own in operations.items() if own.is_file() and lists_ngrams(own)}
    return model.language_models() | listed


def language_model_paths(model: Model, folder: StrPath) -> dict[str, Path]:
    """``lm.arpa.gz`` and the like, for each of the ``ngram_models``."""
    words = model.language_models()
    stems = {name: "lm" if name in words else "operations" for name in ngram_models(model)}
    return numbered_paths(stems, folder, ".arpa.gz")


def check_destination(model: Model, folder: StrPath, *, with_lm: bool = False) -> None:
    """Refuse now what would replace an input, or leave a model that cannot run."""
    ini = Path(folder, model.file_name)
    tables = [*table_paths(model, folder).values()]
    tables += language_model_paths(model, folder).values() if with_lm else ()
    protect_inputs([ini, weights_beside(ini), *tables], model.files())
    language_models = model.language_models().values()
    for path in language_models:
        require_readable(path)
    check_nameable(folder, *() if with_lm else language_models)


def check_nameable(folder: StrPath, *others: Path) -> None:
    if "\n" in str(Path(folder).absolute()):
        raise UsageError(f"an ini cannot name {str(folder)!r}. Choose a name without a line break.")
    warn_unless_moses_can_read(Path(folder), *others)


def write_tables(
    evidence: Evidence,
    kept: Mask,
    paths: Mapping[str, Path],
    watch: Callable[[Block], None] | None = None,
) -> dict[str, Written]:
    model, rows, workers = (
        evidence.model,
        replace(evidence.rows(kept), watch=watch),
        evidence.workers,
    )
    with table_stage("Writing", all_tables(model) if model else evidence.tables) as advance:
        if model:
            words = computed(np.compress, evidence.columns.one_word, evidence.columns.source_keys)
            return write_subset(model, rows, paths, workers, advance, known_words=words)
        return {
            t.name: write_rows(t, rows, paths[t.name], workers, advance) for t in evidence.tables
        }


def save_ini(
    evidence: Evidence,
    tables: Mapping[str, Written],
    staging: Path,
    weights: Weights,
    *,
    tuned: bool = False,
    with_lm: bool = False,
) -> None:
    """Write an ini that names the tables where they will be once they leave ``staging``.

    It has the decoder's flags. Those that only save time stay out, unless the ``weights`` were
    ``tuned`` under them.
    """
    model, flags = evidence.given_model, flags_of(evidence.decoder)
    assert model is not None
    model = model.with_flags(flags, effort=tuned)
    if isinstance(model, MosesIni):  # Its own copy, since tuning again replaces a weight file.
        model = model.with_weights(model.sparse_weights())
    model = model.with_weights(weights)
    final = {feature: staging.parent / table.path.name for feature, table in tables.items()}
    if with_lm:
        model = model.with_language_models(language_model_paths(model, staging.parent))
    comment = f"{model.path.absolute()}, pruned by moses-ext {__version__}"
    model.with_tables(final).save(staging / model.file_name, comment, staging.parent)


def write_model(
    evidence: Evidence, kept: Mask, folder: StrPath, *, keep_words: bool = True
) -> Path:
    """Write the kept rows, their reordering entries and an ini. Returns the ini's path.

    Glue rules always stay, and with ``keep_words`` so does an entry for each source word.
    """
    model = evidence.need_model("writing a model")
    check_destination(model, folder)
    kept = evidence.rows(kept).mask | evidence.columns.glue
    if keep_words:
        kept |= word_rescue(evidence.columns, kept)
    with staged_folder(folder, model.file_name) as staging:
        save_ini(evidence, write_tables(evidence, kept, table_paths(model, staging)), staging, {})
    return Path(folder, model.file_name)
