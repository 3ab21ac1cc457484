"""Tab-separated translations: a source and a target, or any columns under a header."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from itertools import chain

from moses_ext.errors import InputError
from moses_ext.formats.inputs import StrPath, read_text_lines
from moses_ext.formats.memory import Unit, Version, language_tag, looks_like_language
from moses_ext.progress import Advance, ignore

logger = logging.getLogger(__name__)

_QUOTED = re.compile(r'"[^"]*(?:""[^"]*)*"')


def _cell(text: str, quoting: bool) -> str:
    """Undo a spreadsheet's quoting, if the header or a doubled quote proves that it is one."""
    if (quoting or '""' in text) and _QUOTED.fullmatch(text.strip(" ")):
        return text.strip(" ")[1:-1].replace('""', '"')
    return text


def _header_columns(line: str) -> dict[int, str | None] | None:
    """The language of each column to read, or ``None`` if the line is no header."""
    titles = [title.strip(' "').lower() for title in line.rstrip(" \t").split("\t")]
    languages = {n: language_tag(t) for n, t in enumerate(titles) if looks_like_language(t)}
    if len(set(languages.values())) > 1:
        # Before two more languages, "id" is a row's number and not Indonesian.
        numbered = titles[0] == "id" and len(languages) > 2
        return {n: tag for n, tag in languages.items() if n or not numbered}
    for source, target in ("source", "target"), ("source", "translation"), ("src", "tgt"):
        if source in titles and target in titles:
            return {titles.index(source): None, titles.index(target): None}
    return None


def _width(line: str) -> int:
    return line.rstrip(" \t").count("\t") + 1


def read_tsv(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Yield a unit for each line that is not blank."""
    lines = enumerate(read_text_lines(path, encoding, advance=advance), 1)
    rows = ((number, line) for number, line in lines if line.strip(" \t"))
    first = next(rows, None)
    if first is None:
        return
    columns = _header_columns(first[1])
    if columns:
        logger.info("Taking %r for a header", first[1].rstrip())
    width = _width(first[1]) if columns else 2
    quoting = bool(columns) and first[1].startswith('"')
    wanted = (columns or {0: None, 1: None}).items()
    for number, line in rows if columns else chain([first], rows):
        if "\t" not in line or _width(line) > width:
            raise InputError(
                path,
                f"expected {width} columns with tabs between them, but found {_width(line)}",
                "Give a source and a target on each line, or name the columns in a first line, "
                "by language codes or as 'source' and 'target'.",
                number,
            )
        cells = line.split("\t") + [""] * width
        yield Unit(number, tuple(Version(tag, _cell(cells[n], quoting)) for n, tag in wanted))
