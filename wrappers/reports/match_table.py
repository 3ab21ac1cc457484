"""Matches as a table for a person, with the words that differ from the query marked."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from moses_ext.retrieval import ExampleIndex, Match

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
#: In a file or a pipe, most sentences should stay on one line.
_UNSEEN_WIDTH = 240


def _printable(text: str) -> str:
    """The text without control codes, since someone else's memory must not steer the terminal."""
    return _CONTROLS.sub(" ", text)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit by itself, with another status than ours.


class MatchTable:
    def __init__(self, index: ExampleIndex) -> None:
        self._index = index
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        self._console = _Console(width=None if sys.stdout.isatty() else _UNSEEN_WIDTH)

    def show(self, query: str, matches: Sequence[Match]) -> None:
        # The query is marked against the best match, to show what is left to translate.
        heading = self._marked(query, matches[0].source) if matches else Text(_printable(query))
        self._console.print(Text("> ", "bold") + heading)
        self._console.print(self._table(query, matches) if matches else "No match.\n")

    def _table(self, query: str, matches: Sequence[Match]) -> Table:
        numbers = (Column(name, justify="right") for name in ("Id", "Overlap", "Entropy", "Fuzzy"))
        texts = (Column(name, overflow="fold") for name in ("Source", "Translation"))
        table = Table(*numbers, *texts, box=box.SIMPLE_HEAD, pad_edge=False)
        for match in matches:
            table.add_row(
                str(match.id),
                str(match.overlap),
                f"{match.entropy:.2f}",
                # To a translator 100% means identical, so no other score rounds up to it.
                f"{match.fuzzy if match.fuzzy == 1 else min(match.fuzzy, 0.99):.0%}",
                self._marked(match.source, query),
                Text(_printable(match.target)),
            )
        return table

    def _marked(self, text: str, other: str) -> Text:
        """Mark the words that ``other`` lacks, by brackets too so that they survive a pipe."""
        marked, done = Text(), 0
        for start, end in self._index.differences(text, other):
            marked.append(_printable(text[done:start]))
            marked.append(f"[{_printable(text[start:end])}]", "bold yellow")
            done = end
        return marked.append(_printable(text[done:]))
