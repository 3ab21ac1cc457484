"""``moses_ext.train``, which is also the command: from parallel text or memories to a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from moses_ext.api.keywords import as_path, as_paths, as_workers, parsed, refuse_unknown
from moses_ext.errors import UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.memory import budget
from moses_ext.parallel import Workers
from moses_ext.text.recipe import Given
from moses_ext.training import steps
from moses_ext.training.steps import CONSTRAINED, PAPER, Grammar, Trained, TrainSettings
from moses_ext.training.texts import Inputs, Paths
from moses_ext.values import byte_size

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: Keywords that mean nothing without another, and why.
_NEEDS = {
    "constrained": ("hierarchical", "is for rules with gaps"),
    "paper": ("constrained", "chooses the published constraints"),
    **dict.fromkeys([*Given.__annotations__, "translation_memory"], ("raw", "is for raw text")),
}


def as_inputs(given: Mapping[str, Any]) -> Inputs:
    """The text that the keywords of ``train`` or ``build`` name. It reads no file."""
    names = "source", "target", "translation_memory", "lm_text", "dictionary"
    sources, targets, memories, lm_texts, dictionaries = (as_paths(n, given[n]) for n in names)
    if bool(sources) != bool(targets) or not (sources or memories):
        raise UsageError(worded("give `source` and `target`, or else `translation_memory`."))
    if len(sources) != len(targets):
        raise UsageError(worded("give one `target` for each `source`, in the same order."))
    if given["encoding"] and not (memories or dictionaries):
        raise UsageError(
            worded("`encoding` is for memories. Convert parallel text to UTF-8 with iconv.")
        )
    return Inputs(
        sources,
        targets,
        memories=memories,
        lm_texts=lm_texts,
        dictionaries=dictionaries,
        encoding=given["encoding"],
    )


def check_keywords(given: Mapping[str, Any]) -> Inputs:
    """Refuse keywords of ``train`` that do not go together. It reads no file."""
    inputs = as_inputs(given)
    if len(as_paths("alignment", given["alignment"])) not in (0, inputs.corpus_count):
        raise UsageError(
            worded("give one `alignment` for each `source`, and a last one for any memories.")
        )
    if given["monotone"] and given["hierarchical"]:
        raise UsageError(worded("rules with gaps reorder words, so leave out `monotone`."))
    for name, (needed, reason) in _NEEDS.items():
        if given.get(name) and not given[needed]:
            raise UsageError(worded(f"`{name}` {reason}. Add `{needed}`."))
    return inputs


def train(
    out: StrPath,
    *,
    source: Paths = None,
    target: Paths = None,
    alignment: Paths = None,
    lm: Paths = None,
    lm_text: Paths = None,
    dictionary: Paths = None,
    lm_order: int = TrainSettings.lm_order,
    max_phrase_length: int | None = None,
    max_sentence_length: int = TrainSettings.max_sentence_length,
    strong: bool | None = False,
    monotone: bool | None = False,
    raw: bool | None = False,
    translation_memory: Paths = None,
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
    inputs = check_keywords({**locals(), **given})
    grammar = PAPER if paper else CONSTRAINED if constrained else Grammar()
    if length := parsed("max_phrase_length", max_phrase_length):
        grammar = replace(grammar, limits=replace(grammar.limits, max_span=length))
    settings = TrainSettings(
        **vars(inputs),
        raw=given if raw else None,
        out=as_path("out", out),
        strong=bool(strong),
        monotone=bool(monotone),
        alignment=as_paths("alignment", alignment),
        lm=as_paths("lm", lm),
        grammar=grammar if hierarchical else None,
        collocations=as_path("collocations", collocations),
        lm_order=parsed("lm_order", lm_order) or TrainSettings.lm_order,
        max_phrase_length=length or TrainSettings.max_phrase_length,
        max_sentence_length=parsed("max_sentence_length", max_sentence_length)
        or TrainSettings.max_sentence_length,
    )
    with budget(parsed("memory", memory, byte_size)):
        return steps.train(settings, as_workers(threads))
