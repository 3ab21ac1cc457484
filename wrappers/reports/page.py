"""Building blocks of a report. Everything that is not already ``Html`` is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from moses_ext import __version__
from moses_ext.io.outputs import write_text

_STYLE = """
body { margin: 0; background: #f5f6f8; color: #1f2933; font: 15px/1.55 system-ui, sans-serif }
main { max-width: 56rem; margin: auto; padding: 2.5rem 1.25rem }
h1 { margin: 0; font-size: 1.9rem; letter-spacing: -.02em }
h2 { margin: 0 0 .6rem; font-size: 1.15rem }
header p, figcaption, footer, th, .headline span, .headline small { color: #5b6875 }
header p { margin: .3rem 0 1.5rem }
p, code { overflow-wrap: anywhere }
section, .headline { background: #fff; border: 1px solid #e1e5ea; border-radius: 10px }
section { margin: 1rem 0; padding: 1.25rem 1.5rem; overflow-x: auto }
.headlines { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fit, minmax(11rem, 1fr)) }
.headline { padding: 1rem 1.25rem }
.headline * { display: block }
.headline strong { font-size: 1.7rem; line-height: 1.3; color: #1d5fa8 }
table { width: 100%; margin: .6rem 0; border-collapse: collapse }
th, td { padding: .35rem .6rem; border-bottom: 1px solid #e9ecf0; text-align: left }
th { font-size: .85rem; font-weight: 600; vertical-align: bottom }
tbody tr:last-child td { border: 0 }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
figure { margin: 1rem 0 }
svg { display: block; width: 100%; height: auto }
figcaption, footer { font-size: .85rem }
footer { margin-top: 1.5rem; text-align: center }
"""


@dataclass(frozen=True)
class Html:
    """Markup that is safe to show. It is no ``str``, so formatting cannot mix it with raw text."""

    markup: str


class Headline(NamedTuple):
    label: str
    value: str
    note: str = ""


def element(name: str, *content: object, css: str = "") -> Html:
    inner = "".join(c.markup if isinstance(c, Html) else html.escape(str(c)) for c in content)
    attribute = f' class="{html.escape(css)}"' if css else ""
    return Html(f"<{name}{attribute}>{inner}</{name}>")


def paragraph(*content: object) -> Html:
    return element("p", *content)


def section(title: str, *content: object) -> Html:
    return element("section", element("h2", title), *content)


def headlines(*figures: Headline) -> Html:
    """A row of cards with the few numbers that matter most."""
    parts = (map(element, ("span", "strong", "small"), figure) for figure in figures)
    cards = (element("div", *card, css="headline") for card in parts)
    return element("div", *cards, css="headlines")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Html:
    """An HTML table, whose columns after the first ``text_columns`` are aligned as numbers."""

    def row(kind: str, cells: Sequence[object]) -> Html:
        styles = ["" if column < text_columns else "number" for column in range(len(cells))]
        return element("tr", *(element(kind, c, css=s) for c, s in zip(cells, styles, strict=True)))

    body = element("tbody", *(row("td", cells) for cells in rows))
    return element("table", element("thead", row("th", header)), body)


def write_page(path: Path, title: str, subtitle: str, *content: Html) -> None:
    """Write one file that needs no other, and no network."""
    header = element("header", element("h1", title), paragraph(subtitle))
    main = element("main", header, *content, element("footer", f"moses-ext {__version__}"))
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{element('title', title).markup}\n<style>{_STYLE}</style>\n</head>\n"
        f"{element('body', main).markup}\n</html>\n"
    )
    # Words and paths may hold bytes of other encodings, and the page must be valid UTF-8.
    write_text(path, page.encode("utf-8", "replace").decode())
