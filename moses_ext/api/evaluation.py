"""``moses_ext.evaluate``, which is also the command: a model's scores on a test set."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING

from moses_ext.api.keywords import (
    OpenDecoder,
    as_decoder,
    as_path,
    as_workers,
    is_file,
    refuse_unknown,
)
from moses_ext.api.scoring import Scores, as_mix, scored
from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.decoding.protocol import Decoder, as_run, flags_of
from moses_ext.decoding.translator import Translator
from moses_ext.errors import worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import atomic_file, protect_inputs, staged_folder, write_json
from moses_ext.io.sentences import Text, reference_texts
from moses_ext.metrics.mix import Mix
from moses_ext.model.load import AnyModel, any_model
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, stage
from moses_ext.pruning.evaluation import DevSet
from moses_ext.pruning.raw_text import prepared_dev_set
from moses_ext.text.for_model import to_be_scored
from moses_ext.text.recipe import Given, Recipe, recipe_of, with_recipe

if TYPE_CHECKING:
    from typing_extensions import Unpack

TRANSLATION, _SCORE = "translation.txt", "bleu.json"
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
    threads: int | Workers | None = None,
    **given: Unpack[Given],
) -> Scores:
    """Do what ``moses-ext evaluate`` does with the same flags: translate ``source``, and score."""
    refuse_unknown(given)
    mix, out, workers = as_mix(metric), as_path("out", out), as_workers(threads)
    model = any_model(model, weights)
    recipe = None if pretokenised else recipe_of(model, **given)
    written = DevSet.read(source, ref)
    test = prepared_dev_set(written, recipe)
    if out:
        texts = zip(written.names, [source, *reference_texts(ref).values()], strict=True)
        files = [name for name, text in texts if is_file(text)]
        protect_inputs([out / TRANSLATION, out / _SCORE], files)
    count = len(test.sentences)
    # The folder is made first, so that a bad one does not cost a translation.
    with staged_folder(out, _SCORE) if out else nullcontext() as staging:
        with stage("Translating", count) as advance:
            decoder = as_decoder(open_decoder, model, decoder, decoder_flags, workers)
            model = to_be_scored(as_run(model, decoder), test.translations)
            test.check_against(model, worded("Swap `source` and `ref`."))
            if recipe:
                lines = _raw(model, recipe, decoder, written.sentences, workers, advance)
                translations = [line.encode() for line in lines]
            else:
                translations = decoder.translate(model, test.sentences, advance=advance).best(count)
        if recipe:
            scores = _raw_scores(recipe, written, translations, mix)
        else:
            scores = scored([translations], test.translations, mix)
        if staging:
            with atomic_file(staging / TRANSLATION) as file:
                file.writelines(line + b"\n" for line in translations)
            write_json(staging / _SCORE, {"version": _FORMAT_VERSION, **scores})
    return scores


def _raw(
    model: AnyModel,
    recipe: Recipe,
    decoder: Decoder,
    lines: Sequence[bytes],
    workers: Workers,
    advance: Advance,
) -> Iterator[str]:
    """What ``translate`` gives. Another decoder gets placeholders as unknown words."""
    if isinstance(decoder, EmbeddedDecoder) and not workers.remote:
        own, flags = with_recipe(model, recipe), flags_of(decoder)
        for text in Translator(own, flags=flags, threads=workers.count, only=lines).translate_lines(
            lines
        ):
            advance(1)
            yield text
        return
    found = decoder.translate(model, recipe.tokenised(lines), advance=advance).best(len(lines))
    for translation, line in zip(found, lines, strict=True):
        yield recipe.restored(translation.decode(errors="replace"), line.decode())


def _is_whole(recipe: Recipe, source: bytes, translation: bytes) -> bool:
    """Whether all that is to be copied is there, and in its order where that matters."""
    copied, at = recipe.kernel.copied(source), 0
    for text in (text for text, ordered in copied if ordered):
        if not (at := translation.find(text, at) + 1):
            return False
    return all(translation.count(text) >= n for text, n in Counter(t for t, _ in copied).items())


def _raw_scores(recipe: Recipe, test: DevSet, found: Sequence[bytes], mix: Mix | None) -> Scores:
    from sacrebleu import BLEU

    # sacreBLEU's own for Japanese needs MeCab.
    words = BLEU(tokenize={"zh": "zh", "ja": "char"}.get(recipe.target.language, "13a")).tokenizer
    scores = scored(
        [found],
        test.translations,
        mix,
        for_bleu=lambda line: words(line.decode().rstrip()).encode(),
    )
    broken = sum(not _is_whole(recipe, *pair) for pair in zip(test.sentences, found, strict=True))
    scores["broken_lines"] = broken
    scores.lines = [*scores.lines, f"Lines whose placeholders or tags broke: {broken:,}"]
    return scores
