"""Extract hierarchical rules from word-aligned text, with the arguments of Moses' extract-rules."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from moses_ext.errors import InputError, UsageError
from moses_ext.values import whole_number
from moses_ext.wrappers.cli.arguments import Parser

if TYPE_CHECKING:
    from moses_ext.extraction.constraints import Constraints
    from moses_ext.extraction.rules import RuleLimits

log = logging.getLogger(__name__)

#: Each flag's field of ``RuleLimits``, its range and its help.
_NUMBERS = {
    "--MaxSpan": ("max_span", whole_number(1, 1000), "words in an initial phrase (default: 10)"),
    "--MaxSymbolsSource": ("max_source_symbols", whole_number(1), "words and gaps (default: 5)"),
    "--MaxSymbolsTarget": ("max_target_symbols", whole_number(1), "the same (default: 999)"),
    "--MinHoleSource": ("min_source_hole", whole_number(1), "words in a hole (default: 2)"),
    "--MinHoleTarget": ("min_target_hole", whole_number(1), "the same (default: 1)"),
    "--MaxNonTerm": ("max_gaps", whole_number(1), "gaps in a rule (default: 2)"),
    "--MinWords": ("min_words", whole_number(0), "words left on each side (default: 1)"),
    "--MaxScope": ("max_scope", whole_number(0), "gap ends with no word beside (default: 999)"),
}
#: Each flag's field of ``RuleLimits``, the value that it sets and its help.
_SWITCHES = {
    "--AllowOnlyUnalignedWords": ("aligned_word", False, "a rule needs no aligned word"),
    "--NonTermConsecSource": ("adjacent_source_gaps", True, "allow adjacent source gaps"),
    "--DisallowNonTermConsecTarget": ("adjacent_target_gaps", False, "no adjacent target gaps"),
    "--NoNonTermFirstWord": ("leading_target_gap", False, "no target side begins with a gap"),
    "--NoFractionalCounting": ("fractional_counts", False, "count 1 for every rule"),
}
#: Each flag's member of ``Constraint``, and its help.
_CONSTRAINTS = {
    "--Collocations": ("COLLOCATIONS", "no parent or hole begins or ends inside a collocation"),
    "--PairedPunctuation": ("PAIRED_PUNCTUATION", "none splits a pair of quotes or brackets"),
    "--BackboneWords": ("BACKBONE_WORDS", "no hole has only the 100 most frequent words"),
    "--AlignedEdges": ("ALIGNED_EDGES", "parents and holes begin and end with aligned words"),
    "--Repeated": ("REPEATED", "the rule is found more than once in the corpus"),
}
_SYNTAX_FLAGS = (
    "--SourceSyntax --TargetSyntax --TargetSyntacticPreferences --PCFG --UnknownWordLabel "
    "--ConditionOnTargetLHS --UnpairedExtractFormat --BoundaryRules"
)
_UNSUPPORTED = {
    **dict.fromkeys(_SYNTAX_FLAGS.split(), "syntax trees and their labels"),
    "--FlexibilityScore": "context files",
    "--PhraseOrientation": "orientation properties",
    "--OnlyOutputSpanInfo": "span listings",
}


def _parser() -> Parser:
    parser = Parser(prog="moses-ext-extract-rules", description=__doc__)
    add = parser.add_argument
    add("target", metavar="TARGET", help="target text: it comes first, as in the original")
    add("source", metavar="SOURCE", help="source text")
    add("alignment", metavar="ALIGN", help="source-target links")
    add("out", metavar="OUT", help="the rules go to OUT and OUT.inv")
    add("--GZOutput", action="store_true", help="write OUT.gz and OUT.inv.gz")
    add("--OnlyDirect", action="store_true", help="write no OUT.inv")
    add("--CdecGrammar", action="store_true", help="score the rules, and write OUT for cdec")
    add("--GlueGrammar", type=Path, metavar="FILE", help="write Moses' glue rules too")
    add("--SentenceOffset", type=whole_number(0), metavar="N", help="lines before this slice")
    threads = whole_number(1, 1024)
    add(
        "--Threads", "--threads", "-threads", type=threads, metavar="N", help="(default: all cores)"
    )

    add = parser.add_argument_group("the shape of rules").add_argument
    add("--Chiang", action="store_true", help="Chiang's baseline: aligned edges, holes of one word")
    for flag, (name, parse, text) in _NUMBERS.items():
        add(flag, dest=name, type=parse, metavar="N", help=text)
    for flag, (name, value, text) in _SWITCHES.items():
        add(flag, dest=name, action="store_const", const=value, help=text)

    add = parser.add_argument_group("constraints on rules with gaps").add_argument
    add("--Constraints", metavar="FILE", help="from 'moses-ext collocations'; alone, --Constrained")
    add("--Constrained", action="store_true", help="the next three, as published")
    for flag, (name, text) in _CONSTRAINTS.items():
        add(flag, dest="chosen", action="append_const", const=name, default=[], help=text)
    return parser


def _limits(arguments: argparse.Namespace) -> RuleLimits:
    from moses_ext.extraction.rules import CHIANG, RuleLimits

    given = {field.name: getattr(arguments, field.name, None) for field in fields(RuleLimits)}
    changes = {name: value for name, value in given.items() if value is not None}
    return replace(CHIANG if arguments.Chiang else RuleLimits(), **changes)


def _constraints(arguments: argparse.Namespace) -> Constraints:
    from moses_ext.extraction.collocation_file import read_collocations
    from moses_ext.extraction.collocations import find_collocations
    from moses_ext.extraction.constraints import NEED_STATISTICS, PUBLISHED, Constraint, Constraints
    from moses_ext.io.inputs import file_size, require_readable

    active = Constraint.NONE
    for name in arguments.chosen:
        active |= Constraint[name]
    if arguments.Constrained or (arguments.Constraints and not active & PUBLISHED):
        active |= PUBLISHED
    if arguments.Constraints:
        return Constraints(active, read_collocations(arguments.Constraints))
    if not active & NEED_STATISTICS:
        return Constraints(active)
    remedy = "Run 'moses-ext collocations' on the whole corpus, and pass --Constraints FILE."
    require_readable(arguments.source)
    if file_size(arguments.source) is None:
        raise InputError(arguments.source, "collocations cannot be found in a pipe here", remedy)
    if Constraint.REPEATED not in active:  # That always has the whole corpus.
        log.warning(
            f"collocations and frequent words are taken from {arguments.source} alone. If that is "
            f"a slice, as under train-model.perl, the rules will depend on -cores. {remedy}"
        )
    return Constraints(active, find_collocations(arguments.source))


def _outputs(arguments: argparse.Namespace) -> list[Path]:
    suffix = ".gz" if arguments.GZOutput else ""
    stems = [""] if arguments.OnlyDirect or arguments.CdecGrammar else ["", ".inv"]
    return [Path(f"{arguments.out}{stem}{suffix}") for stem in stems]


def _extract(arguments: argparse.Namespace, outputs: list[Path]) -> None:
    from moses_ext.extraction.alignment import Corpus
    from moses_ext.extraction.files import write_extract_files
    from moses_ext.extraction.rules import RuleExtractor
    from moses_ext.parallel import Workers

    files = arguments.source, arguments.target, arguments.alignment
    corpus = Corpus(*files, factored=True, doubted=True)
    extractor = RuleExtractor(arguments.source, _limits(arguments), _constraints(arguments))
    if arguments.CdecGrammar:
        from moses_ext.conversion.from_corpus import write_cdec_grammar

        write_cdec_grammar(corpus, extractor, outputs[0], Workers(arguments.Threads))
    else:
        write_extract_files(corpus, extractor, outputs, Workers(arguments.Threads))


def _extract_slice(arguments: argparse.Namespace, outputs: list[Path]) -> None:
    """Extract the rules of one slice for extract-parallel.perl.

    To see which rules are repeated, the first slice takes the text of all the others.
    """
    from moses_ext.io.outputs import write_text
    from moses_ext.wrappers.dropins.slices import all_slices, joined

    given = {name: Path(getattr(arguments, name)) for name in ("source", "target", "alignment")}
    slices = list(map(all_slices, given.values())) if "REPEATED" in arguments.chosen else []
    if arguments.SentenceOffset and (slices or not any(map(Path.exists, given.values()))):
        why = "is extracted with the first" if slices else "lies past the end of the corpus"
        log.info(f"This slice {why}, so it has no rules.")
        for path in outputs:
            write_text(path, "")
    elif slices:
        with joined(slices, outputs[0].parent) as copies:
            whole = dict(zip(given, copies, strict=True))
            _extract(argparse.Namespace(**vars(arguments) | whole), outputs)
    else:
        _extract(arguments, outputs)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    for flag in filter(_UNSUPPORTED.__contains__, argv):
        raise UsageError(
            f"{flag} is for {_UNSUPPORTED[flag]}, which we do not support. "
            "Use Moses' own extract-rules for this model."
        )
    arguments = _parser().parse_args(argv)
    if arguments.CdecGrammar and arguments.SentenceOffset is not None:
        raise UsageError("--CdecGrammar scores a whole corpus, and --SentenceOffset names a slice.")
    return arguments


def main(argv: Sequence[str]) -> None:
    arguments = _parse(argv)

    from moses_ext.extraction.rules import GLUE_GRAMMAR
    from moses_ext.io.outputs import (
        destination,
        is_stream,
        protect_inputs,
        require_distinct,
        require_writable,
        write_text,
    )

    outputs = _outputs(arguments)
    inputs = [arguments.source, arguments.target, arguments.alignment, arguments.Constraints]
    written = list(filter(None, [*outputs, arguments.GlueGrammar]))
    protect_inputs(written, filter(None, inputs))
    require_distinct(written)
    # Callers ignore our exit status, so an earlier run's rules must not outlive a failure.
    modes = {
        path: path.stat().st_mode for path in outputs if path.is_file() and not is_stream(path)
    }
    for path in modes:
        destination(path).unlink()
    for path in written:
        require_writable(path)
    try:
        (_extract if arguments.SentenceOffset is None else _extract_slice)(arguments, outputs)
    except InputError as fault:
        if not (arguments.SentenceOffset and fault.line and fault.path != arguments.Constraints):
            raise
        cause = f"{fault.cause} (line {arguments.SentenceOffset + fault.line} of the whole corpus)"
        raise InputError(fault.path, cause, fault.remedy, fault.line) from None
    for path, mode in modes.items():
        path.chmod(mode & 0o777)
    if arguments.GlueGrammar:
        write_text(arguments.GlueGrammar, GLUE_GRAMMAR)
