"""Build a Moses model from parallel text: tables, language model and moses.ini."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from moses_ext.errors import UsageError
from moses_ext.values import whole_number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cluster import workers as cluster

if TYPE_CHECKING:
    from moses_ext.training.raw_text import RawText
    from moses_ext.training.recipe import TrainSettings

_RAW = """Without --raw, the text must be tokenised. With it, the files' suffixes or the memories
name the languages, and truecasing models are learnt, unless these flags give them."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--source", type=Path, metavar="F", help="source text, a sentence a line")
    add("--target", type=Path, metavar="E", help="its translation, line by line")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the model")
    add(
        "--alignment",
        type=Path,
        metavar="A",
        help="source-target links for each pair (default: align the text, with the [train] extra)",
    )
    add(
        "--lm",
        type=Path,
        metavar="ARPA",
        help="an ARPA or KenLM binary language model (default: estimate one from the target text)",
    )
    add(
        "--lm-order",
        type=whole_number(2, 6),
        default=4,
        metavar="N",
        help="the order of the estimated language model (default: %(default)s)",
    )
    add(
        "--max-phrase-length",
        type=whole_number(1, 20),
        metavar="N",
        help="words in the longest phrase (default: 7, and 10 for a rule's initial phrase)",
    )
    add(
        "--max-sentence-length",
        type=whole_number(1, 1000),
        default=100,
        metavar="N",
        help="skip pairs with more words than this on a side (default: %(default)s)",
    )
    cluster.add_arguments(parser, memory=True)
    add = recipe_flags.add_recipe(parser, _RAW, pretokenised=False).add_argument
    add(
        "--raw",
        action="store_true",
        default=None,
        help="tokenise, truecase and clean the text, and have the model take raw text",
    )
    add(
        "--translation-memory",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="in place of --source and --target: files that 'moses-ext examples add' reads",
    )
    add("--encoding", metavar="NAME", help="of memories that declare none (default: UTF-8)")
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


def _raw_text(arguments: argparse.Namespace) -> RawText | None:
    from moses_ext.training.raw_text import RawText

    given, memories = recipe_flags.given(arguments), tuple(arguments.translation_memory or ())
    if [arguments.source, arguments.target].count(None) != (2 if memories else 0):
        raise UsageError("give --source and --target, or else --raw and --translation-memory.")
    if arguments.encoding and not memories:
        raise UsageError("--encoding is for memories. Convert parallel text to UTF-8 with iconv.")
    if arguments.raw:
        return RawText(given, memories, arguments.encoding)
    for name, value in {**given, "translation_memory": memories}.items():
        if value:
            raise UsageError(f"--{name.replace('_', '-')} is for raw text. Add --raw.")
    return None


def settings_from(arguments: argparse.Namespace) -> TrainSettings:
    from dataclasses import replace

    from moses_ext.training.raw_text import MEMORY_TEXT
    from moses_ext.training.recipe import CONSTRAINED, PAPER, Grammar, TrainSettings

    if arguments.constrained and not arguments.hierarchical:
        raise UsageError("--constrained is for rules with gaps. Add --hierarchical.")
    if arguments.paper and not arguments.constrained:
        raise UsageError("--paper chooses the published constraints. Add --constrained.")
    grammar = PAPER if arguments.paper else CONSTRAINED if arguments.constrained else Grammar()
    length = arguments.max_phrase_length
    if length:
        grammar = replace(grammar, limits=replace(grammar.limits, max_span=length))
    return TrainSettings(
        raw=_raw_text(arguments),
        source=arguments.source or arguments.out / MEMORY_TEXT[0],
        target=arguments.target or arguments.out / MEMORY_TEXT[1],
        out=arguments.out,
        alignment=arguments.alignment,
        lm=arguments.lm,
        grammar=grammar if arguments.hierarchical else None,
        collocations=arguments.collocations,
        lm_order=arguments.lm_order,
        max_phrase_length=length or TrainSettings.max_phrase_length,
        max_sentence_length=arguments.max_sentence_length,
    )


def run(arguments: argparse.Namespace) -> None:
    from moses_ext.training.recipe import train

    settings = settings_from(arguments)
    with cluster.open_workers(arguments) as workers:
        trained = train(settings, workers)
    entries = "rules" if arguments.hierarchical else "phrase pairs"
    print(f"{trained.table_lines:,} {entries} from {trained.sentence_pairs:,} sentence pairs")
    print(f"Model: {trained.ini}")
