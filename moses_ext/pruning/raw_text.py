"""A corpus or a dev set that was read raw, as its model would know it. No recipe, no change."""

from __future__ import annotations

from dataclasses import replace

from moses_ext.io.sentences import Sentences
from moses_ext.progress import stage
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.evaluation import DevSet
from moses_ext.text.recipe import Recipe


def prepared_corpus(corpus: TrainingText, recipe: Recipe | None) -> TrainingText:
    if recipe is None:
        return corpus
    with stage("Tokenising the corpus"):
        source = Sentences.of(recipe.prepared(corpus.source_path, corpus.source))
        if corpus.target is None or corpus.target_path is None:
            return TrainingText(corpus.source_path, source)
        target = Sentences.of(recipe.prepared(corpus.target_path, corpus.target, target=True))
    return TrainingText(corpus.source_path, source, corpus.target_path, target)


def prepared_dev_set(dev: DevSet, recipe: Recipe | None) -> DevSet:
    if recipe is None:
        return dev
    sentences, *translations = recipe.prepared_set(dev.names, [dev.sentences, *dev.translations])
    return replace(dev, sentences=sentences, translations=translations)
