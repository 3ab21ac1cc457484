"""An input line as the kernel takes it: its words, and what its markup asks of the search."""

from __future__ import annotations

import logging

from moses_ext._kernels import decoder
from moses_ext.errors import UsageError
from moses_ext.io.sentences import split_words
from moses_ext.model.markup import Markup
from moses_ext.model.plan.settings import DecoderSettings

log = logging.getLogger(__name__)

#: The search's memory grows with the longest phrase times the sentence's length.
MAX_MARKED_WORDS = 1000


def _entities(markup: Markup, settings: DecoderSettings) -> list[tuple[int, bytes]]:
    """What each placeholder stands for, by its position, as a tag or a factor gives it."""
    text, factor = settings.text, settings.placeholder_factor
    if factor is None:
        return []
    place = text.input_factors.index(factor) if factor in text.input_factors else factor
    words = (word.split(text.delimiter or b" ") for word in split_words(markup.text))
    factored = {i: parts[place] for i, parts in enumerate(words) if len(parts) > place}
    return list((factored | markup.entities).items())


def read_sentence(
    line: bytes, number: int, settings: DecoderSettings
) -> tuple[bytes, decoder.Markup | None]:
    """Split line ``number`` into its words and its markup, and warn of markup that we ignore."""
    text = settings.text
    if not (text.xml or settings.placeholder_factor):
        return text.input(line), None
    markup = text.markup(line)
    if markup.fault:
        log.warning(f"line {number}: {markup.fault}, so its tags are translated as words.")
    for tag in markup.ignored:
        log.warning(f"line {number}: only Moses itself follows <{tag}>, so it has no effect here.")
    words = text.project(markup.text, (0,), text.input_factors)
    phrases = [] if settings.xml_input == "ignore" else markup.phrases
    entities = _entities(markup, settings)
    if not (phrases or entities or markup.walls or markup.zones) or settings.hierarchical:
        return words, None
    if any(phrase.end - phrase.start > MAX_MARKED_WORDS for phrase in phrases):
        raise UsageError(
            f"line {number} marks over {MAX_MARKED_WORDS:,} words as one phrase. Split it."
        )
    return words, decoder.Markup(
        len(split_words(words)),
        [phrase._replace(target=text.project(phrase.target, (0,))) for phrase in phrases],
        markup.zones,
        sorted(markup.walls),
        entities,
        exclusive=settings.xml_input == "exclusive",
        constraint=settings.xml_input == "constraint",
    )
