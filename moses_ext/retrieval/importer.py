"""Turning files and lists into the pairs to store, with an account of what is skipped."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence, Set
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path

from moses_ext import progress
from moses_ext.errors import BadValueError, InputError, UsageError
from moses_ext.io.inputs import StrPath, file_size, read_text_lines, require_readable
from moses_ext.io.pipes import regular_file
from moses_ext.io.sentences import as_text, side_by_side
from moses_ext.retrieval.languages import (
    Languages,
    choose_languages,
    places,
    related,
    unit_languages,
)
from moses_ext.retrieval.memories import mo, po, tmx, tsv
from moses_ext.retrieval.memories.units import Unit, language_tag, looks_like_language, read_head
from moses_ext.text.sides import watched

logger = logging.getLogger(__name__)

Pair = tuple[str, str]
Pairs = Generator[Pair, None, None]
Reader = Callable[[StrPath, str | None, progress.Advance], Iterator[Unit]]

#: How many units show which languages a file has.
_SAMPLE_UNITS = 1000
_BLANKS = " \t\r\n"
_XML_START = re.compile(rb"\s*<(\?xml|tmx|!DOCTYPE tmx|!--[^\t]*<tmx)")
_PO_START = re.compile(rb'(?:[ \t\r]*(?:#[^\n]*)?\n)*[ \t]*msg(?:id|ctxt)\s*"')


def _suffix(path: StrPath) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", str(path))).suffix[1:].lower()


def _reader(path: StrPath) -> Reader:
    """By the content, and by the name where the content shows nothing."""
    head = read_head(path)
    if head.startswith(mo.MAGIC):
        return mo.read_mo
    if _XML_START.match(head):
        return tmx.read_tmx
    if _PO_START.match(head):
        return po.read_po
    return {"tmx": tmx.read_tmx, "po": po.read_po}.get(_suffix(path), tsv.read_tsv)


def _total_size(paths: Sequence[StrPath]) -> int | None:
    sizes = list(map(file_size, paths))
    return None if None in sizes else sum(filter(None, sizes))


class Importer:
    """Serves one add. Each method yields pairs whose sides are trimmed and not blank."""

    def __init__(self, asked: Languages, usual: Languages, encoding: str | None = None) -> None:
        self._asked, self._encoding = asked, encoding
        #: Settled, as far as they can be, once the first pair has been yielded.
        self.languages = usual.filled_from(asked)
        self.skipped = 0
        #: The file and line of the latest pair.
        self.place: tuple[StrPath, int | None] | None = None
        self._seen: set[str | None] = set()

    def pairs(self, pairs: Iterable[Pair]) -> Pairs:
        for pair in pairs:
            if isinstance(pair, str | bytes | Mapping | Set) or len(sides := [*pair]) != 2:
                raise BadValueError(f"{pair!r:.60} is no pair. Give (source, target) tuples.")
            source, target = (as_text(side).strip(_BLANKS) for side in sides)
            if source and target and not (source.isspace() or target.isspace()):
                yield source, target
            else:
                self.skipped += 1

    def parallel_text(self, source: StrPath, target: StrPath) -> Pairs:
        if source == target == "-":
            raise UsageError("the source and the target cannot both be standard input.")
        suffixes = _suffix(source), _suffix(target)
        named = suffixes[0] != suffixes[1] and all(map(looks_like_language, suffixes))
        own = Languages(*map(language_tag, suffixes)) if named else Languages()
        with progress.stage("Adding examples", _total_size([source, target])) as advance:
            pairs = self.pairs(self._line_pairs([source, target], advance))
            first = next(pairs, None)
            if first is None:
                raise self._nothing_in(source)
            self._settle(source, self._asked.filled_from(own))
            yield from chain([first], pairs)

    def memories(self, paths: Sequence[StrPath]) -> Pairs:
        for path in paths:
            require_readable(path)
        barren = []
        with progress.stage("Adding examples", _total_size(paths)) as advance:
            for path in paths:
                with regular_file(path) as file:
                    if not (yield from self._memory(path, file, advance)):
                        barren.append(path)
            if paths and len(barren) == len(paths):
                raise self._nothing_in(paths[0], len(paths) - 1)
        for path in barren:
            logger.warning("%s gave no pair", path)

    def _line_pairs(self, paths: Sequence[StrPath], advance: progress.Advance) -> Pairs:
        sides = [read_text_lines(path, self._encoding, advance=advance) for path in paths]
        for number, (source, target) in enumerate(watched(paths, side_by_side(paths, sides)), 1):
            self.place = paths[0], number
            yield source, target

    def _memory(
        self, path: StrPath, file: StrPath, advance: progress.Advance
    ) -> Generator[Pair, None, bool]:
        """Yield the pairs of ``path``, which is read from ``file``. Return whether it had any."""
        units = self._multilingual(_reader(file)(file, self._encoding, advance))
        sample = list(islice(units, _SAMPLE_UNITS))
        chosen = choose_languages(sample, self._asked, self.languages)
        pairs = self.pairs(self._unit_pairs(path, chain(sample, units), chosen))
        first = next(pairs, None)
        if first is not None:
            self._settle(path, chosen)
            self._mention_others(path, sample, chosen)
            yield from chain([first], pairs)
        return first is not None

    def _multilingual(self, units: Iterable[Unit]) -> Iterator[Unit]:
        for unit in units:
            self._seen.update(unit_languages(unit, self._asked))
            if len(unit.versions) > 1:
                yield unit
            else:
                self.skipped += 1

    def _unit_pairs(self, path: StrPath, units: Iterable[Unit], chosen: Languages) -> Pairs:
        # Nearly all the units of a file have the same languages.
        find = lru_cache(partial(places, chosen=chosen, asked=self._asked))
        for unit in units:
            if found := find(unit_languages(unit, self._asked)):
                self.place = path, unit.line
                yield unit.versions[found[0]].text, unit.versions[found[1]].text
            else:
                self.skipped += 1

    def _settle(self, path: StrPath, chosen: Languages) -> None:
        for side, usual, own in zip(Languages._fields, self.languages, chosen, strict=True):
            if usual and own and not related(usual, own):
                logger.warning("%s has %s as its %s, but the index has %s", path, own, side, usual)
        self.languages = self.languages.filled_from(chosen)

    def _mention_others(self, path: StrPath, sample: Sequence[Unit], chosen: Languages) -> None:
        tags = {tag for unit in sample for tag in unit_languages(unit, self._asked) if tag}
        if len(tags) > 2 and not self._asked.target:
            message = "%s has %s; taking %s to %s. --target-language chooses another"
            logger.warning(message, path, ", ".join(sorted(tags)), *chosen)

    def _nothing_in(self, path: StrPath, other_files: int = 0) -> InputError:
        cause = "no sentence with its translation was found"
        if other_files:
            cause += f", nor in the other {other_files} file{'s' * (other_files > 1)}"
        seen = sorted(filter(None, self._seen))
        if not seen:
            return InputError(path, cause, "Check that this is the right file.")
        wanted = self._asked.filled_from(self.languages)
        if any(wanted):
            cause += f" from {wanted.source or 'any language'} to {wanted.target or 'any language'}"
        return InputError(
            path,
            f"{cause}; the languages seen are {', '.join(seen[:100])}",
            "If some are translated, name two with --source-language and --target-language.",
        )
