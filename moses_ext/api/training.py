"""``moses_ext.train``, which is also the command: from parallel text or memories to a model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from moses_ext.api.keywords import as_path, as_workers, parsed, refuse_unknown
from moses_ext.errors import UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.memory import budget
from moses_ext.parallel import Workers
from moses_ext.text.recipe import Given
from moses_ext.training import steps
from moses_ext.training.raw_text import MEMORY_TEXT, RawText
from moses_ext.training.steps import CONSTRAINED, PAPER, Grammar, Trained, TrainSettings
from moses_ext.values import byte_size

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: Keywords that mean nothing without another, and why.
_NEEDS = {
    "constrained": ("hierarchical", "is for rules with gaps"),
    "paper": ("constrained", "chooses the published constraints"),
    **dict.fromkeys([*Given.__annotations__, "translation_memory"], ("raw", "is for raw text")),
}


def check_keywords(given: Mapping[str, object]) -> None:
    """Refuse keywords of ``train`` that do not go together. It reads no file."""
    memories = given["translation_memory"]
    if [given["source"], given["target"]].count(None) != (2 if memories else 0):
        raise UsageError(
            worded("give `source` and `target`, or else `raw` and `translation_memory`.")
        )
    if given["encoding"] and not memories:
        raise UsageError(
            worded("`encoding` is for memories. Convert parallel text to UTF-8 with iconv.")
        )
    for name, (needed, reason) in _NEEDS.items():
        if given.get(name) and not given[needed]:
            raise UsageError(worded(f"`{name}` {reason}. Add `{needed}`."))


def train(
    out: StrPath,
    *,
    source: StrPath | None = None,
    target: StrPath | None = None,
    alignment: StrPath | None = None,
    lm: StrPath | None = None,
    lm_order: int = TrainSettings.lm_order,
    max_phrase_length: int | None = None,
    max_sentence_length: int = TrainSettings.max_sentence_length,
    strong: bool = False,
    raw: bool | None = False,
    translation_memory: StrPath | Sequence[StrPath] | None = None,
    encoding: str | None = None,
    hierarchical: bool = False,
    constrained: bool = False,
    paper: bool = False,
    collocations: StrPath | None = None,
    threads: int | Workers | None = None,
    memory: str | int | None = None,
    **given: Unpack[Given],
) -> Trained:
    """Do what ``moses-ext train`` does with the same flags, and say where the model is."""
    refuse_unknown(given)
    check_keywords({**locals(), **given})
    out, files = as_path("out", out), translation_memory or ()
    memories = files if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    text = RawText(given, tuple(as_path("translation_memory", m) for m in memories), encoding)
    grammar = PAPER if paper else CONSTRAINED if constrained else Grammar()
    if length := parsed("max_phrase_length", max_phrase_length):
        grammar = replace(grammar, limits=replace(grammar.limits, max_span=length))
    settings = TrainSettings(
        raw=text if raw else None,
        source=as_path("source", source) or out / MEMORY_TEXT[0],
        target=as_path("target", target) or out / MEMORY_TEXT[1],
        out=out,
        strong=strong,
        alignment=as_path("alignment", alignment),
        lm=as_path("lm", lm),
        grammar=grammar if hierarchical else None,
        collocations=as_path("collocations", collocations),
        lm_order=parsed("lm_order", lm_order) or TrainSettings.lm_order,
        max_phrase_length=length or TrainSettings.max_phrase_length,
        max_sentence_length=parsed("max_sentence_length", max_sentence_length)
        or TrainSettings.max_sentence_length,
    )
    with budget(parsed("memory", memory, byte_size)):
        return steps.train(settings, as_workers(threads))
