"""The flags that name the text to train on, for ``train`` and ``build``."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.api.keywords import RANGES


def add_files(group: argparse._ActionsContainer, flag: str, metavar: str, text: str) -> None:
    """A flag that takes several files, at once or by being repeated."""
    group.add_argument(flag, type=Path, nargs="+", action="extend", metavar=metavar, help=text)


def add_texts(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("text", "Each flag may name several files, and all count.")
    add_files(group, "--source", "F", "source text, a sentence a line")
    add_files(group, "--target", "E", "its translation, line by line")
    add_files(group, "--translation-memory", "FILE", "raw text in TMX, PO, XLIFF or a table")
    add_files(group, "--lm-text", "FILE", "more text in the target language")
    add_files(group, "--dictionary", "FILE", "words beside their translations, in such a file")
    text = "of memories and dictionaries that declare none (default: UTF-8)"
    group.add_argument("--encoding", metavar="NAME", help=text)
    text = "of the language models that are estimated from it (default: %(default)s)"
    group.add_argument("--lm-order", type=RANGES["lm_order"], default=4, metavar="N", help=text)
    text = "it keeps its order, as when words are respelt letter by letter"
    group.add_argument("--monotone", action="store_true", default=None, help=text)
