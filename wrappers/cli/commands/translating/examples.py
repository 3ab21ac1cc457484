"""Store past translations, and find the most useful ones for each new sentence."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

from moses_ext.errors import UsageError
from moses_ext.values import number, whole_number
from moses_ext.wrappers.cli.console import say

if TYPE_CHECKING:
    from moses_ext.retrieval import Match

# JSON allows these unescaped, but many readers would end a line at them.
_LINE_SEPARATORS = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}
_ID = whole_number(0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    for name, action, add_options, summary in (
        ("add", _add, _add_options, "add examples to an index, all or none; make it if need be"),
        ("search", _search, _search_options, "answer each line of standard input"),
        ("remove", _remove, _remove_options, "remove examples, all or none"),
        ("replace", _replace, _replace_options, "correct an example, which keeps its id"),
        ("export", _export, _export_options, "write every example to a file"),
    ):
        command = actions.add_parser(name, help=summary, description=summary.capitalize() + ".")
        command.add_argument("index", metavar="INDEX", help="the index's folder")
        add_options(command)
        if name in ("add", "search", "replace"):
            command.add_argument(
                "--encoding",
                metavar="NAME",
                help="of the input, such as latin-1 (default: as it declares, else UTF-8)",
            )
        command.set_defaults(action=action)


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INDEX (FILE... | --source F --target E) [options]"
    files = parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="TMX, XLIFF, PO, MO, TSV, CSV or xlsx; - is standard input",
    )
    files.required = False  # With nargs="*", argparse would refuse files that follow an option.
    parser.add_argument("--source", metavar="F", help="source sentences, one a line")
    parser.add_argument("--target", metavar="E", help="their translations, line by line")
    for side in "source", "target":
        parser.add_argument(
            f"--{side}-language",
            metavar="CODE",
            help="such as en or pt-BR (default: the index's, else the file's own)",
        )
    parser.add_argument(
        "--pretokenised",
        action="store_true",
        help="take words as they are, in this index and its queries: no lemmas or case folding",
    )
    parser.add_argument(
        "--skip-duplicates",
        action="store_true",
        help="leave out each pair whose source and target are there already",
    )


def _remove_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("ids", nargs="+", type=_ID, metavar="ID", help="as a search shows it")


def _replace_options(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "With neither --source nor --target, standard input gives one line: the translation, or "
        "the source, a tab and the translation."
    )
    parser.add_argument("id", type=_ID, metavar="ID", help="as a search shows it")
    parser.add_argument("--source", metavar="TEXT", help="the new source (default: as it is)")
    parser.add_argument("--target", metavar="TEXT", help="the new translation (default: as it is)")


def _export_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="such as memory.tmx; - is standard output"
    )
    parser.add_argument("--format", choices=("tmx", "tsv"), help="(default: as the suffix says)")
    for side in "source", "target":
        parser.add_argument(
            f"--{side}-language", metavar="CODE", help="to label it with (default: the index's)"
        )


def _search_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print a JSON line for each query")
    parser.add_argument(
        "--top", type=whole_number(1), default=5, metavar="N", help="matches to show (default: 5)"
    )
    parser.add_argument(
        "--coarse",
        type=whole_number(1),
        metavar="N",
        help="examples that the first stage keeps, by overlap; --rank fuzzy has no stages "
        "(default: 20, 50 to blend, or --top)",
    )
    parser.add_argument(
        "--rank",
        choices=("entropy", "fuzzy", "overlap", "blend"),
        default="entropy",
        help="what orders them; fuzzy sees every example, and blend does best (default: entropy)",
    )
    parser.add_argument(
        "--min-fuzzy",
        type=number(0, 1),
        default=0.0,
        metavar="SCORE",
        help="drop those whose fuzzy score is lower, such as 0.7 (default: 0)",
    )


def run(arguments: argparse.Namespace) -> None:
    arguments.action(arguments)


def _add(arguments: argparse.Namespace) -> None:
    from moses_ext.retrieval import ExampleIndex

    sides = [arguments.source, arguments.target]
    if (arguments.files and any(sides)) or not (arguments.files or all(sides)):
        raise UsageError("give either memory files, or both --source and --target.")
    index = ExampleIndex(
        arguments.index,
        create=True,
        source_language=arguments.source_language,
        target_language=arguments.target_language,
        pretokenised=arguments.pretokenised,
    )
    options = {"encoding": arguments.encoding, "skip_duplicates": arguments.skip_duplicates}
    if arguments.files:
        added = index.add_files(*arguments.files, **options)
    else:
        added = index.add_parallel_text(*sides, **options)
    duplicates = f"duplicates: {added.duplicates:,}; " if arguments.skip_duplicates else ""
    foreign = f"in other languages: {added.foreign:,}; " if added.foreign else ""
    say(
        f"Examples added: {len(added.ids):,}; skipped, with no translation: "
        f"{added.skipped - added.foreign:,}; {foreign}{duplicates}now in the index: {len(index):,}"
    )


def _remove(arguments: argparse.Namespace) -> None:
    from moses_ext.retrieval import ExampleIndex

    index = ExampleIndex(arguments.index)
    index.remove(arguments.ids)
    say(f"Examples removed: {len(set(arguments.ids)):,}; now in the index: {len(index):,}")


def _replace(arguments: argparse.Namespace) -> None:
    from moses_ext.io.inputs import read_text_lines
    from moses_ext.retrieval import ExampleIndex

    index = ExampleIndex(arguments.index)
    source, target = arguments.source, arguments.target
    if source is None and target is None:
        if os.isatty(0):
            say("Type the new translation; Ctrl-D ends.")
        lines = list(islice(filter(str.strip, read_text_lines("-", arguments.encoding)), 2))
        if len(lines) != 1 or lines[0].count("\t") > 1:
            raise UsageError(
                "give --source or --target, or one line of standard input: the translation, or "
                "the source, a tab and the translation."
            )
        source, target = [None, *lines[0].split("\t")][-2:]
    index.replace(arguments.id, source=source, target=target)
    say(f"Example {arguments.id} replaced")


def _export(arguments: argparse.Namespace) -> None:
    from moses_ext.retrieval import ExampleIndex

    count = ExampleIndex(arguments.index).export(
        arguments.out,
        arguments.format,
        source_language=arguments.source_language,
        target_language=arguments.target_language,
    )
    say(f"Examples exported: {count:,}")


def _search(arguments: argparse.Namespace) -> None:
    from moses_ext.io.inputs import read_text_lines
    from moses_ext.retrieval import ExampleIndex, SearchSettings
    from moses_ext.retrieval.analysis import SentenceError

    index = ExampleIndex(arguments.index)
    settings = SearchSettings(
        top=arguments.top,
        coarse=arguments.coarse,
        rank=arguments.rank,
        min_fuzzy=arguments.min_fuzzy,
    )
    if arguments.json:
        show = _print_json
    else:
        from moses_ext.wrappers.reports.match_table import MatchTable

        show = MatchTable(index).show
    if os.isatty(0):
        say("Type a sentence on each line; Ctrl-D ends.")
    for line, text in enumerate(read_text_lines("-", arguments.encoding, interactive=True), 1):
        query = text.strip(" \t")
        try:
            show(query, index.search(query, settings))
        except SentenceError as fault:
            raise fault.at("-", line) from None


def _print_json(query: str, matches: Sequence[Match]) -> None:
    answer = json.dumps({"query": query, "matches": list(map(vars, matches))}, ensure_ascii=False)
    sys.stdout.buffer.write(f"{answer.translate(_LINE_SEPARATORS)}\n".encode())
    sys.stdout.buffer.flush()
