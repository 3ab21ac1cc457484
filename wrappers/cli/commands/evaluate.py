"""Translate a test set with a model, and print its BLEU, chrF or TER."""

from __future__ import annotations

import argparse
from contextlib import nullcontext
from pathlib import Path

from moses_ext.wrappers.cli import recipe_flags
from moses_ext.wrappers.cli.arguments import add_decoder
from moses_ext.wrappers.cli.commands.bleu import add_metric, scores
from moses_ext.wrappers.cluster import workers as cluster

TRANSLATION, SCORE = "translation.txt", "bleu.json"
_FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ini", metavar="INI", help="the model's moses.ini or cdec.ini")
    add("--source", required=True, metavar="F", help="the text to translate")
    add("--ref", required=True, nargs="+", action="extend", metavar="E", help="its references")
    add("--out", type=Path, metavar="DIR", help=f"keep {TRANSLATION} and {SCORE} there")
    add("--weights", metavar="FILE", help="the weights that go with a cdec.ini")
    add_metric(parser)
    add_decoder(parser.add_argument_group("decoding"))
    recipe_flags.add_recipe(parser)
    cluster.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from moses_ext.decoding.protocol import as_run
    from moses_ext.io.outputs import atomic_file, protect_inputs, staged_folder, write_json
    from moses_ext.model.load import load_model
    from moses_ext.progress import stage
    from moses_ext.pruning.evaluation import DevSet
    from moses_ext.pruning.raw_text import prepared_dev_set
    from moses_ext.text.for_model import to_be_scored
    from moses_ext.text.recipe import recipe_of
    from moses_ext.wrappers.decoders import open_decoder

    model = load_model(args.ini, args.weights)
    recipe = None if args.pretokenised else recipe_of(model, **recipe_flags.given(args))
    given = DevSet.read(args.source, [*map(Path, args.ref)])
    test = prepared_dev_set(given, recipe)
    if args.out:
        protect_inputs([args.out / TRANSLATION, args.out / SCORE], [args.source, *args.ref])
    count = len(test.sentences)
    # The folder is made first, so that a bad one does not cost a translation.
    with staged_folder(args.out, SCORE) if args.out else nullcontext() as staging:
        with cluster.open_workers(args) as workers, stage("Translating", count) as advance:
            decoder = open_decoder(model, args.decoder, args.decoder_flags, workers)
            model = to_be_scored(as_run(model, decoder), test.translations)
            test.check_against(model, "Swap --source and --ref.")
            translations = decoder.translate(model, test.sentences, advance=advance).best(count)
        lines, fields = scores([translations], test.translations, args.metric)
        if staging:
            if recipe:
                pairs = zip(translations, given.sentences, strict=True)
                texts = (recipe.restored(e.decode(errors="replace"), f.decode()) for e, f in pairs)
                translations = list(map(str.encode, texts))
            with atomic_file(staging / TRANSLATION) as file:
                file.writelines(line + b"\n" for line in translations)
            write_json(staging / SCORE, {"version": _FORMAT_VERSION, **fields})
    print(*lines, sep="\n")
