"""Writing a pruned model under the names that users expect."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from moses_ext import __version__
from moses_ext.arrays import Mask
from moses_ext.errors import UsageError
from moses_ext.formats.ini_paths import moses_can_read
from moses_ext.formats.inputs import StrPath, require_readable
from moses_ext.formats.model import Model, Weights, weights_beside
from moses_ext.formats.outputs import protect_inputs, staged_folder
from moses_ext.formats.table import Syntax
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.passes import table_stage
from moses_ext.pruning.selection import word_rescue
from moses_ext.pruning.subsets import Subset, all_tables, write_subset

log = logging.getLogger(__name__)

_STEMS = {Syntax.PHRASES: "phrase-table", Syntax.RULES: "rule-table", Syntax.CDEC: "grammar"}


def file_names(model: Model) -> dict[str, str]:
    """``phrase-table.gz`` and the like, by feature name; further tables of a kind are numbered."""
    stems = {table.name: _STEMS[table.syntax] for table in model.translation_tables()}
    stems |= {table.name: "reordering-table" for table in model.reordering_tables()}
    seen: Counter[str] = Counter()
    names = {}
    for feature, stem in stems.items():
        names[feature] = f"{stem}.{seen[stem]}.gz" if seen[stem] else f"{stem}.gz"
        seen[stem] += 1
    return names


def check_destination(model: Model, folder: StrPath) -> None:
    """Refuse now what would replace an input, or leave a model that cannot run."""
    ini = Path(folder, model.file_name)
    tables = [Path(folder, name) for name in file_names(model).values()]
    protect_inputs([ini, weights_beside(ini), *tables], model.files())
    language_models = model.language_models().values()
    for path in language_models:
        require_readable(path)
    if "\n" in str(ini.absolute()):
        raise UsageError(f"an ini cannot name {str(folder)!r}. Choose a name without a line break.")
    for path in (Path(folder), *language_models):
        if not moses_can_read(path):
            log.warning("Moses cannot read a path with a space or # in it, as %s has.", path)


@contextmanager
def staged_model(
    evidence: Evidence, kept: Mask, folder: StrPath, weights: Weights
) -> Iterator[tuple[Subset, Path]]:
    """Write the pruned model to a staging folder, which the caller may add files to.

    Everything moves into ``folder`` together at the end. ``weights`` replace the model's.
    """
    model = evidence.need_model("writing a model").with_weights(weights)
    names = file_names(model)
    with staged_folder(folder, model.file_name) as staging:
        paths = {feature: staging / name for feature, name in names.items()}
        with table_stage("Writing", all_tables(model)) as advance:
            subset = write_subset(model, evidence.choosers(kept), paths, evidence.workers, advance)
        yield subset, staging
        final = {feature: staging.parent / names[feature] for feature in subset.tables}
        comment = f"{model.path.absolute()}, pruned by moses-ext {__version__}"
        model.with_tables(final).save(staging / model.file_name, comment)


def write_model(
    evidence: Evidence, kept: Mask, folder: StrPath, *, keep_words: bool = True
) -> Path:
    """Write the kept rows, their reordering entries and an ini. Returns the ini's path.

    Glue rules always stay, and with ``keep_words`` so does an entry for each source word.
    """
    model = evidence.need_model("writing a model")
    check_destination(model, folder)
    evidence.check_mask(kept)
    kept = kept | evidence.survey.glue
    if keep_words:
        kept |= word_rescue(evidence.survey, kept)
    with staged_model(evidence, kept, folder, {}):
        return Path(folder, model.file_name)
