"""Which language models of words a new model has: those that are given, and those of its text."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from moses_ext.io.inputs import StrPath
from moses_ext.training.checkpoints import Checkpoints
from moses_ext.training.configuration import LanguageModelFile, language_model_order
from moses_ext.training.kneser_ney import write_language_model
from moses_ext.training.texts import Texts, join_files

#: The weights of more models would be tuned badly, and slow the search.
_MOST_TEXTS = 6


def file_names(texts: int) -> list[str]:
    """That of the model of all the texts, and then those that each text's own would have."""
    own = range(1, texts + 1) if 1 < texts <= _MOST_TEXTS else ()
    return ["lm.arpa.gz", *(f"lm{number}.arpa.gz" for number in own)]


def estimate_language_models(
    texts: Texts, order: int, kept: Checkpoints, scratch: Path, staging: Path
) -> list[LanguageModelFile]:
    """One of all the target text and, so that tuning can weigh the texts, one of each.

    Those start without weight. The largest text needs none, as the first model is much the same.
    """

    def estimated(name: str, text: StrPath, *, warn: bool) -> LanguageModelFile:
        arpa = staging / name
        estimate = partial(write_language_model, Path(text), arpa, order, warn=warn)
        kept.provide(arpa, estimate, [text], order)
        return LanguageModelFile(Path(name), language_model_order(arpa))

    parts: Sequence[StrPath] = [*(corpus.target for corpus in texts.corpora), *texts.lm_texts]
    whole, *names = file_names(len(parts))
    text = join_files(parts, scratch / "lm-text") if parts[1:] else parts[0]
    largest = max(parts, key=lambda part: Path(part).stat().st_size)
    return [estimated(whole, text, warn=True)] + [
        estimated(name, part, warn=False)._replace(weight=0.0)
        for name, part in zip(names, parts, strict=False)
        if part != largest
    ]
