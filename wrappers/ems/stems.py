"""Tables as train-model.perl names them: ``STEM.gz``, or ``STEM.0-0.gz`` and so on with factors."""

from __future__ import annotations

import glob
import re
from itertools import islice
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.inputs import file_size, read_lines, require_readable
from moses_ext.io.sentences import split_words
from moses_ext.model.moses.binarised import text_table_remedy
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.model.tables.table import Syntax, Table

_FACTORS = r"\.([0-9](?:,[0-9])*)-([0-9](?:,[0-9])*)"
_BINARISED = (".minphr", ".binphr.idx")
#: A phrase pair may look like a rule by chance, but not most of this many.
_SAMPLE_LINES = 100


def table_files(given: Path, out: Path) -> dict[Path, Path]:
    """The tables that a file name or stem stands for, each with its place under ``out``."""
    if given.name.endswith(_BINARISED) or given.is_dir():
        raise InputError(given, "this is not a text table", text_table_remedy(given))
    if given.exists() or str(given) == "-":
        return {given: out}
    names = sorted(path.name for path in given.parent.glob(f"{glob.escape(given.name)}.*"))
    suffixes = [name.removeprefix(given.name) for name in names]
    tables = [suffix for suffix in suffixes if re.fullmatch(rf"({_FACTORS})?\.gz", suffix)]
    if not tables and set(suffixes) & set(_BINARISED):
        raise InputError(given, "this is not a text table", text_table_remedy(given))
    if not tables:
        cause = f"there is no such table, nor {given.name}.gz or {given.name}.0-0.gz"
        raise InputError(given, cause, "Check the path, and that training finished.")
    stem = str(out).removesuffix(".gz")
    return {Path(f"{given}{suffix}"): Path(f"{stem}{suffix}") for suffix in tables}


def named_factors(path: Path) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The source and target factors in a table's name; the words themselves if it has none."""
    named = re.search(rf"{_FACTORS}(\.|$)", path.name)
    source, target = named.groups()[:2] if named else ("0", "0")
    return tuple(map(int, source.split(","))), tuple(map(int, target.split(",")))


def _is_rule(line: bytes) -> bool:
    """Whether both sides of a line end with a label such as ``[X]``, as a rule's do."""
    ends = (side.split()[-1:] for side in line.split(b"|||", 2)[:2])
    return all(end and end[0].startswith(b"[") and end[0].endswith(b"]") for end in ends)


def inspect_table(path: Path) -> Table:
    """What a table is, judging by its name and its first lines."""
    require_readable(path)
    if file_size(path) is None:
        cause = "pruning reads a table several times, and this is a pipe"
        raise InputError(path, cause, "Save it to a file, or use moses-ext-filter-pt --by.")
    lines = list(islice(filter(split_words, read_lines(path)), _SAMPLE_LINES))
    if not lines:
        raise InputError(path, "the table is empty", "Check that training finished.")
    rules = 2 * sum(map(_is_rule, lines)) > len(lines)
    syntax = Syntax.RULES if rules else Syntax.PHRASES
    width = next(read_blocks(Table(path, syntax))).scores.shape[1]
    source, target = named_factors(path)
    return Table(path, syntax, width, source_factors=source, target_factors=target)
