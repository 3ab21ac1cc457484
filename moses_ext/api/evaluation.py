"""``moses_ext.evaluate``, which is also the command: a model's scores on a test set."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext

from moses_ext.api.keywords import OpenDecoder, as_decoder, as_path, as_workers, is_file
from moses_ext.api.scoring import Scores, as_mix, scored
from moses_ext.decoding.protocol import Decoder, as_run
from moses_ext.errors import worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import atomic_file, protect_inputs, staged_folder, write_json
from moses_ext.io.sentences import Text, reference_texts
from moses_ext.metrics.mix import Mix
from moses_ext.model.load import AnyModel, any_model
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.pruning.evaluation import DevSet
from moses_ext.pruning.raw_text import prepared_dev_set
from moses_ext.text.for_model import to_be_scored
from moses_ext.text.recipe import Given, recipe_of

_TRANSLATION, _SCORE = "translation.txt", "bleu.json"
_FORMAT_VERSION = 1


def evaluate(
    open_decoder: OpenDecoder,
    /,
    model: AnyModel | StrPath,
    *,
    source: Text,
    ref: Text | Sequence[Text],
    out: StrPath | None = None,
    weights: StrPath | None = None,
    metric: str | Sequence[str] | Mix | None = None,
    decoder: Decoder | StrPath | None = None,
    decoder_flags: str | Sequence[str] = (),
    pretokenised: bool | None = False,
    source_language: str | None = None,
    target_language: str | None = None,
    source_truecaser: StrPath | None = None,
    target_truecaser: StrPath | None = None,
    lowercased: bool | None = False,
    threads: int | Workers | None = None,
) -> Scores:
    """Do what ``moses-ext evaluate`` does with the same flags: translate ``source``, and score."""
    mix, out, workers = as_mix(metric), as_path("out", out), as_workers(threads)
    model = any_model(model, weights)
    given = Given(
        source_language=source_language,
        target_language=target_language,
        source_truecaser=source_truecaser,
        target_truecaser=target_truecaser,
        lowercased=lowercased,
    )
    recipe = None if pretokenised else recipe_of(model, **given)
    written = DevSet.read(source, ref)
    test = prepared_dev_set(written, recipe)
    if out:
        texts = zip(written.names, [source, *reference_texts(ref).values()], strict=True)
        files = [name for name, text in texts if is_file(text)]
        protect_inputs([out / _TRANSLATION, out / _SCORE], files)
    count = len(test.sentences)
    # The folder is made first, so that a bad one does not cost a translation.
    with staged_folder(out, _SCORE) if out else nullcontext() as staging:
        with stage("Translating", count) as advance:
            decoder = as_decoder(open_decoder, model, decoder, decoder_flags, workers)
            model = to_be_scored(as_run(model, decoder), test.translations)
            test.check_against(model, worded("Swap `source` and `ref`."))
            translations = decoder.translate(model, test.sentences, advance=advance).best(count)
        scores = scored([translations], test.translations, mix)
        if staging:
            if recipe:
                pairs = zip(translations, written.sentences, strict=True)
                lines = (recipe.restored(e.decode(errors="replace"), f.decode()) for e, f in pairs)
                translations = list(map(str.encode, lines))
            with atomic_file(staging / _TRANSLATION) as file:
                file.writelines(line + b"\n" for line in translations)
            write_json(staging / _SCORE, {"version": _FORMAT_VERSION, **scores})
    return scores
