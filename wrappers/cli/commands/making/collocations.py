"""Find a whole corpus' collocations, stop words and backbone words, for constrained extraction."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from moses_ext.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="F", help="the tokenised source side of the corpus")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the file to write")
    group = parser.add_argument_group(
        "stop words",
        "No collocation holds a stop word: a function word among the 100 most frequent words. "
        "By default they are punctuation, and the shorter half of the other words.",
    )
    choice = group.add_mutually_exclusive_group()
    choice.add_argument("--stop-words", metavar="FILE", help="a list of function words")
    choice.add_argument("--tagged", metavar="FILE", help="text of word|TAG, word/TAG or word_TAG")
    group.add_argument(
        "--function-tags",
        nargs="+",
        metavar="TAG",
        help="the function words' tags (default: those of Universal Dependencies and of the Penn "
        "English and Chinese treebanks)",
    )


def _function_words(arguments: argparse.Namespace) -> set[bytes] | None:
    from moses_ext.extraction import function_words

    if arguments.tagged:
        tags = set(map(os.fsencode, arguments.function_tags or function_words.FUNCTION_TAGS))
        return function_words.tagged_function_words(arguments.tagged, tags)
    if arguments.function_tags:
        raise UsageError("--function-tags describes a tagged corpus. Add --tagged FILE.")
    return function_words.read_word_list(arguments.stop_words) if arguments.stop_words else None


def run(arguments: argparse.Namespace) -> None:
    from moses_ext.extraction.collocation_file import write_collocations
    from moses_ext.extraction.collocations import find_collocations
    from moses_ext.io.outputs import protect_inputs, reserved_file

    inputs = [arguments.source, arguments.stop_words, arguments.tagged]
    protect_inputs([arguments.out], filter(None, inputs))
    with reserved_file(arguments.out):
        found = find_collocations(arguments.source, _function_words(arguments))
        write_collocations(arguments.out, found)
    print(
        f"{sum(map(len, found.rounds)):,} collocation pairs, {len(found.stop_words)} stop words "
        f"and {len(found.backbone_words)} backbone words: {arguments.out}"
    )
