"""Store a whole model in one small file, which 'moses-ext translate' searches where it lies."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from moses_ext.errors import BadValueError, UsageError
from moses_ext.io.outputs import is_stream, protect_inputs, require_writable, scratch_folder
from moses_ext.values import byte_size, whole_number
from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder_flags, add_threads

_FOR_SIZE = ("source", "target", "dev_source", "dev_ref", "by", "keep_weights", "seed", "cache")


def _file_name(text: str) -> Path:
    if text.endswith("/") or is_stream(text):
        raise BadValueError(f"{text!r} cannot be a packed model, which is one ordinary file")
    return Path(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ini", metavar="INI", help="the model's moses.ini")
    add("--out", type=_file_name, required=True, metavar="FILE", help="the file to write")
    add(
        "--size",
        type=byte_size,
        metavar="SIZE",
        help="prune to fit, such as 15MB (default: keep all)",
    )
    add(
        "--alignments",
        action="store_true",
        help="keep word alignments, even if no feature reads them",
    )
    add_decoder_flags(parser, "Moses' switches to store")
    add("--memory", type=byte_size, metavar="SIZE", help="as for prune (default: 2GB)")
    add_threads(parser)
    add = parser.add_argument_group("with --size").add_argument
    add("--source", metavar="F", help="the source side of the training text, for a better choice")
    add("--target", metavar="E", help="its target side")
    add("--dev-source", metavar="F", help="share the bytes, tune and measure BLEU on this text")
    add("--dev-ref", type=Path, nargs="+", action="extend", metavar="E", help="its references")
    add("--by", metavar="NAMES", help="the criteria that rank lines, as for prune")
    add("--score-column", type=whole_number(0), metavar="I", help="p(e|f), from 0 (default: found)")
    add("--keep-weights", action="store_true", help="do not tune")
    add("--seed", type=whole_number(0), metavar="N", help="for tuning (default: 0)")
    add("--cache", type=Path, metavar="DIR", help="keep the lines' scores there, as prune does")
    recipe_flags.add_recipe(parser)


def _check_flags(args: argparse.Namespace) -> None:
    for name in (name for name in _FOR_SIZE if getattr(args, name) and not args.size):
        raise UsageError(
            f"--{name.replace('_', '-')} is for pruning. Give --size, or leave it out."
        )
    if bool(args.dev_source) != bool(args.dev_ref):
        raise UsageError("--dev-source and --dev-ref go together. Give both.")
    if (args.keep_weights or args.seed is not None) and not args.dev_source:
        raise UsageError(
            "nothing is tuned without a dev set, so leave out --keep-weights and --seed."
        )
    if bool(args.source) != bool(args.target):
        raise UsageError("--source and --target go together. Give both.")


def run(args: argparse.Namespace) -> None:
    from moses_ext import memory
    from moses_ext.decoding.embedded import EmbeddedDecoder
    from moses_ext.model.plan.settings import embedded_switches, read_settings
    from moses_ext.model.load import load_model
    from moses_ext.model.moses.ini import require_moses_ini
    from moses_ext.packing import pack, sizing
    from moses_ext.parallel import Workers
    from moses_ext.pruning.cache import ScoreCache
    from moses_ext.pruning.corpus import Corpus
    from moses_ext.pruning.criteria import known_criteria
    from moses_ext.pruning.evaluation import DevSet
    from moses_ext.pruning.evidence import Evidence
    from moses_ext.pruning.raw_text import prepared_corpus, prepared_dev_set
    from moses_ext.text.recipe import recipe_of, with_recipe
    from moses_ext.tuning.settings import Settings
    from moses_ext.values import some_of
    from moses_ext.wrappers.reports.packing import describe_pack

    _check_flags(args)
    ini = require_moses_ini(load_model(args.ini), "pack")
    ini = embedded_switches(args.decoder_flags).applied_to(ini)
    recipe = recipe_of(ini, **recipe_flags.given(args))
    pack.check_packable(ini)
    texts = [args.source, args.target, args.dev_source, *(args.dev_ref or ())]
    texts += [args.source_truecaser, args.target_truecaser]
    protect_inputs([args.out], [*ini.files(), *filter(None, texts)])
    require_writable(args.out)
    stored = sum(path.stat().st_size for path in set(ini.files()))
    ini, workers = with_recipe(ini, recipe), Workers(args.threads)
    alignments = args.alignments or read_settings(ini).needs_links
    with scratch_folder(args.out.parent) as folder, memory.budget(args.memory, folder):
        if args.size:
            raw = None if args.pretokenised else recipe
            request = sizing.Request(
                args.size,
                alignments,
                args.by and some_of(known_criteria())(args.by),
                args.dev_source
                and prepared_dev_set(DevSet.read(args.dev_source, args.dev_ref), raw),
                None if args.keep_weights else Settings(seed=args.seed or 0),
            )
            corpus = args.source and prepared_corpus(Corpus.read(args.source, args.target), raw)
            decoder, cache = (
                EmbeddedDecoder((), workers),
                ScoreCache(args.cache or folder / "cache"),
            )
            evidence = Evidence(
                ini.translation_tables(), ini, corpus, decoder, workers, cache, args.score_column
            )
            ini, parts, measures = sizing.pack_within(evidence, request, folder)
        else:
            parts, measures = pack.whole_parts(ini, workers, alignments), {}
        pack.write_packed(ini, parts, args.out)
    print(describe_pack(ini, parts, measures, stored))
    print(f"\nTo use it: moses-ext translate {shlex.quote(str(args.out))}")
