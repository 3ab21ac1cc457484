"""What the features of a ``moses.ini`` say about the tables that they read."""

from __future__ import annotations

from pathlib import Path

from moses_ext.errors import InputError, worded
from moses_ext.io.inputs import read_lines
from moses_ext.model.moses.binarised import is_binarised, text_table_remedy
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.feature import TEXT_TABLES, Feature
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.moses.syntax import TRUE
from moses_ext.model.tables.table import Syntax, Table

#: Their rules have fragments of trees for source sides.
_TREE_SEARCHES = {"7", "9"}


def table_of(ini: MosesConfig, feature: Feature) -> Table:
    path = feature.path
    if path is None:
        raise InputError(ini.path, f"{feature.name} has no path", "Add path=.", feature.line)
    reordering = feature.kind == REORDERING
    if is_binarised(feature):
        cause = f"{feature.name} ({feature.kind}, {path}) is not a text table"
        remedy = worded(
            "{} To prune, name it with `text_table` {}=FILE.",
            text_table_remedy(path, reordering),
            feature.name,
        )
        raise InputError(ini.path, cause, remedy, feature.line)
    if (search := ini.setting("search-algorithm")) in _TREE_SEARCHES:
        cause = f"with search-algorithm {search}, the rules of {feature.name} match parse trees"
        raise InputError(ini.path, cause, "Use a grammar for search-algorithm 3, 6 or 8.")
    if reordering and not path.exists() and Path(f"{path}.gz").exists():
        path = Path(f"{path}.gz")
    declared = "num-features" in feature.arguments
    makers = [f for f in ini.dictionaries() if not (f.kind in TEXT_TABLES or f.components)]
    chains = (tuple(f.name for f in path) for path in ini.decoding_paths() if len(path) > 1)
    return Table(
        path,
        Syntax.RULES if ini.hierarchical and not reordering else Syntax.PHRASES,
        ini.integers(feature, "num-features", "")[0] if declared else None,
        feature.name,
        source_factors=ini.integers(feature, "input-factor", "0"),
        target_factors=ini.integers(feature, "output-factor", "0"),
        source_only=reordering and "f" in feature.arguments.get("type", "").split("-"),
        text=ini.text,
        filterable=feature.arguments.get("filterable", "1").lower() in TRUE,
        steps=next((names for names in chains if feature.name in names), ()),
        other_pairs=bool(ini.text.xml or makers),
        mixture=next((f.name for f in ini.features if feature.name in f.components), ""),
    )


def is_glue(table: Table) -> bool:
    """Whether a table has only glue rules, whose only source words are the sentence marks."""
    if table.syntax is not Syntax.RULES or not table.path.is_file():
        return False
    for line in read_lines(table.path):
        for symbol in line.partition(b"|||")[0].split():
            if symbol not in (b"<s>", b"</s>") and not symbol.startswith(b"["):
                return False
    return table.score_count == 1 or "glue" in table.path.name
