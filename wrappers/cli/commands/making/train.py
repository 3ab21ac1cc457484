"""Build a Moses model from parallel text: tables, language model and moses.ini."""

from __future__ import annotations

import argparse
from pathlib import Path

from moses_ext.api.keywords import RANGES
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.text_flags import add_files, add_texts
from moses_ext.wrappers.cluster import workers as cluster

_RAW = """Without --raw, the text must be tokenised. With it, the files' suffixes or the memories
name the languages, and truecasing models are learnt, unless these flags give them."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_texts(parser)
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the model")
    text = "source-target links, a file for each corpus (default: align the text)"
    add_files(parser, "--alignment", "A", text)
    text = "ARPA or KenLM binary language models (default: estimate from the target text)"
    add_files(parser, "--lm", "ARPA", text)
    add(
        "--max-phrase-length",
        type=RANGES["max_phrase_length"],
        metavar="N",
        help="words in the longest phrase (default: 7, and 10 for a rule's initial phrase)",
    )
    add(
        "--max-sentence-length",
        type=RANGES["max_sentence_length"],
        default=100,
        metavar="N",
        help="skip pairs with more words than this on a side (default: %(default)s)",
    )
    add(
        "--strong",
        action="store_true",
        default=None,
        help="translate better: smooth the scores, and add models of word classes, operations "
        "and the order of blocks",
    )
    cluster.add_arguments(parser, memory=True)
    add = recipe_flags.add_recipe(parser, _RAW, pretokenised=False, protect=True).add_argument
    add(
        "--raw",
        action="store_true",
        default=None,
        help="tokenise, truecase and clean the text, and have the model take raw text",
    )
    add = parser.add_argument_group("hierarchical models").add_argument
    add("--hierarchical", action="store_true", help="extract rules with gaps, as Moses does")
    add("--constrained", action="store_true", help="extract far fewer rules with gaps")
    add("--paper", action="store_true", help="constrain exactly as published")
    add(
        "--collocations",
        type=Path,
        metavar="FILE",
        help="frequent words and, for --paper, collocations, from 'moses-ext collocations' "
        "(default: find them in the source text)",
    )


def run(args: argparse.Namespace) -> None:
    from moses_ext.api.training import train

    with cluster.open_workers(args) as workers:
        trained = train(**cluster.keywords(args, workers))
    entries = "rules" if args.hierarchical else "phrase pairs"
    print(f"{trained.table_lines:,} {entries} from {trained.sentence_pairs:,} sentence pairs")
    print(f"Model: {trained.ini}")
