"""A model for a table that has none yet: the table alone, with train-model.perl's first weights.

A factored table's factors are numbered afresh from 0, and the corpus is cut down to them. A table
from one factor to one other is then a plain table, which the embedded decoder can use.
"""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from moses_ext.errors import UsageError
from moses_ext.extraction.rules import GLUE_GRAMMAR
from moses_ext.io.inputs import read_lines
from moses_ext.io.outputs import write_text
from moses_ext.io.sentences import split_words
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.model.text import TextFormat
from moses_ext.pruning.corpus import TrainingText
from moses_ext.training.configuration import GLUE, LanguageModelFile, initial_ini
from moses_ext.training.kneser_ney import write_language_model
from moses_ext.training.steps import TrainSettings
from moses_ext.wrappers.ems.stems import named_factors

TABLE, REORDERING, _LANGUAGE_MODEL = "TranslationModel0", "LexicalReordering0", "LM0"
_REORDERING_TYPE = re.compile(
    r"((wbe|phrase|hier)-)?(msd|mslr|monotonicity|leftright)(-[a-z]+)?-fe?\b"
)


def projected_corpus(corpus: TrainingText, table: Table) -> TrainingText:
    source = [table.text.source(line, table.source_factors) for line in corpus.source]
    target = corpus.target and [
        table.text.target(line, table.target_factors) for line in corpus.target
    ]
    return TrainingText(corpus.source_path, source, corpus.target_path, target)


def estimate_language_model(corpus: TrainingText | None, folder: Path) -> Path:
    """A model of the first factor of the corpus' target side."""
    if corpus is None or corpus.target is None:
        raise UsageError(
            "these criteria need a language model. Give --source and --target, from which one is "
            "estimated, or --lm."
        )
    text, arpa = folder / "target", folder / "lm.arpa"
    text.write_bytes(b"".join(TextFormat().target(line) + b"\n" for line in corpus.target))
    write_language_model(text, arpa, TrainSettings.lm_order)
    return arpa


def _without(ini: MosesIni, name: str) -> MosesIni:
    features = tuple(feature for feature in ini.features if feature.name != name)
    return replace(
        ini, features=features, weights={n: w for n, w in ini.weights.items() if n != name}
    )


def _with_table(ini: MosesIni, name: str, width: int, arguments: dict[str, str]) -> MosesIni:
    arguments = {**arguments, "num-features": str(width)}
    features = tuple(f.with_arguments(arguments) if f.name == name else f for f in ini.features)
    return replace(ini, features=features).with_weights({name: ini.weights[name][:1] * width})


def _reordering_arguments(path: Path, table: Table) -> tuple[int, dict[str, str]]:
    if table.syntax is Syntax.RULES:
        raise UsageError(f"{table.path} has rules, which need no --reordering-table. Leave it out.")
    if named_factors(path) != (table.source_factors, table.target_factors):
        raise UsageError(
            f"{path} and {table.path} have different factors. Use 'moses-ext prune' on their ini."
        )
    first = next(filter(split_words, read_lines(path)), b"")
    width = len(split_words(first.split(b"|||")[:3][-1]))
    named = _REORDERING_TYPE.search(path.name)
    if not named and width != 6:
        raise UsageError(
            f"{path} is not of the usual type, msd-bidirectional-fe. Put its type in its name, as "
            "train-model.perl does."
        )
    return width, {"path": str(path.absolute()), **({"type": f"{named[0]}-allff"} if named else {})}


def stand_in_model(
    table: Table, lm: Path | None, reordering: Path | None, folder: Path
) -> MosesIni:
    """Make a model of the table, for its ``projected_corpus``, with small files in ``folder``."""
    hierarchical = table.syntax is Syntax.RULES
    ini = initial_ini(folder, hierarchical, [LanguageModelFile((lm or folder).absolute())])
    if hierarchical:
        write_text(folder / GLUE, GLUE_GRAMMAR)
    source, target = (
        [str(place) for place in range(len(factors))]
        for factors in (table.source_factors, table.target_factors)
    )
    factors = {"input-factor": ",".join(source), "output-factor": ",".join(target)}
    path = {"path": str(table.path.absolute())}
    ini = _with_table(ini, TABLE, table.score_count or 1, path | factors)
    if reordering:
        width, arguments = _reordering_arguments(reordering, table)
        ini = _with_table(ini, REORDERING, width, arguments | factors)
    else:
        ini = _without(ini, REORDERING)
    return (ini if lm else _without(ini, _LANGUAGE_MODEL)).with_sections({"input-factors": source})
