"""Writing examples as TMX or TSV, so that adding the file gives the same pairs."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from html import escape

from moses_ext import __version__
from moses_ext.memories.languages import Languages
from moses_ext.memories.table import EXPORTED_ID, guarded, header_columns
from moses_ext.memories.tmx import UNNAMED
from moses_ext.text.languages import standard_tag

#: An id, a source and a target.
Example = tuple[int, str, str]

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
#: Spreadsheets may be set to split at commas and semicolons too, which would lay a formula bare.
_NEEDS_QUOTES = re.compile('["\t\r\n\ufeff]|[,;] *[=+@-]')


def _segment(text: str) -> str:
    markup = escape(text, quote=False).replace("\r", "&#13;")
    return _NOT_IN_XML.sub(lambda found: f'<ph type="x-U+{ord(found[0]):04X}"/>', markup)


def _tmx(examples: Iterable[Example], languages: Languages) -> Iterator[str]:
    codes = [
        escape(standard_tag(tag)) if tag else unnamed
        for tag, unnamed in zip(languages, UNNAMED, strict=True)
    ]
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n<tmx version="1.4">\n'
        f'<header creationtool="moses-ext" creationtoolversion="{__version__}" '
        f'segtype="sentence" o-tmf="moses-ext" adminlang="en" srclang="{codes[0]}" '
        'datatype="plaintext"/>\n<body>\n'
    )
    for example, *texts in examples:
        versions = map('<tuv xml:lang="{}"><seg>{}</seg></tuv>'.format, codes, map(_segment, texts))
        yield f'<tu tuid="{example}">{"".join(versions)}</tu>\n'
    yield "</body>\n</tmx>\n"


def _cell(text: str) -> str:
    cell = guarded(text)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _tsv(examples: Iterable[Example], languages: Languages) -> Iterator[str]:
    titles = [standard_tag(tag or "") for tag in languages]
    if not header_columns(titles):
        titles = ["source", "target"]
    # Without a byte-order mark, Excel reads the system's legacy encoding.
    yield "\ufeff" + "\t".join([*titles, EXPORTED_ID]) + "\n"
    for example, source, target in examples:
        yield f"{_cell(source)}\t{_cell(target)}\t{example}\n"


WRITERS: dict[str, Callable[[Iterable[Example], Languages], Iterator[str]]] = {
    "tmx": _tmx,
    "tsv": _tsv,
}
