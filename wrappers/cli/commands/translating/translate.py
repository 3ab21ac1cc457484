"""Translate standard input, line by line as it arrives, or as an HTML, PO or XLIFF file."""

from __future__ import annotations

import argparse
import json
import logging
import sys
from collections.abc import Generator
from contextlib import closing

from moses_ext.errors import UsageError
from moses_ext.values import number, whole_number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder_flags, add_threads

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a moses.ini, or a packed file")
    add_decoder_flags(parser, "Moses' switches")
    add_threads(parser)
    add(
        "--format",
        choices=("text", "html", "po", "xliff"),
        help="write the same file with its text translated (default: text)",
    )
    add("--glossary", metavar="FILE", help="terms that must be used, in any format for memories")
    add("--examples", metavar="INDEX", help="past translations to use, from 'examples add'")
    add(
        "--min-fuzzy",
        type=number(0, 1),
        metavar="SCORE",
        help="from which an example is used; 1 takes exact matches only (default: any)",
    )
    add("--example-weights", metavar="FILE", help="how much examples count, as a JSON object")
    add("--json", action="store_true", help="write each with its score, links and unknown words")
    add(
        "--alternatives",
        type=whole_number(0, 9999),
        metavar="N",
        help="with --json, add up to N other translations",
    )
    recipe_flags.add_recipe(parser, protect=True)


def run(args: argparse.Namespace) -> None:
    from moses_ext.api.translator import Translator
    from moses_ext.documents.formats import format_of
    from moses_ext.io.inputs import read_chunks, read_whole

    if args.alternatives is not None and not args.json:
        raise UsageError("only JSON has a place for --alternatives. Add --json.")
    is_document = args.format not in (None, "text")
    if is_document and args.json:
        raise UsageError(f"--json is for lines of text. Omit it, or --format {args.format}.")
    recipe_flags.warn_if_unused(args)
    translator = Translator(
        args.model,
        pretokenised=bool(args.pretokenised),
        flags=args.decoder_flags,
        threads=args.threads,
        glossary=args.glossary,
        examples=args.examples,
        min_fuzzy=args.min_fuzzy,
        example_weights=args.example_weights,
        **recipe_flags.given(args),
    )
    if is_document:
        sys.stdout.buffer.write(translator.translate_document(read_whole("-"), args.format, "-"))
        sys.stdout.buffer.flush()
        return

    def as_json(lines: list[bytes], name: str, first: int) -> Generator[str, None, None]:
        count = 1 + (args.alternatives or 0)
        with closing(translator.list_translations(lines, count, name, first)) as lists:
            for best, *others in lists:
                shown = {**vars(best), "alternatives": [*map(vars, others)]}
                yield json.dumps(shown, ensure_ascii=False)

    translate = as_json if args.json else translator.translate_lines
    # A chunk is all that is waiting: one typed line, or enough of a file to busy every thread.
    for first, chunk in read_chunks("-", interactive=True):
        if first == 1 and not args.format and (format := format_of(chunk)) != "text":
            log.warning(
                f"standard input looks like {format.upper()}, but is translated as plain text. "
                f"To keep its structure, give --format {format}."
            )
        with closing(translate(chunk.split(b"\n")[:-1], "-", first)) as lines:
            for line in lines:
                sys.stdout.buffer.write(line.encode("utf-8", "surrogateescape") + b"\n")
                sys.stdout.buffer.flush()
