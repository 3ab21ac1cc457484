"""Turning files and lists into the pairs to store, with an account of what is skipped."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence, Set
from functools import lru_cache, partial
from itertools import chain, islice

from moses_ext import progress
from moses_ext.errors import BadValueError, InputError, UsageError, worded
from moses_ext.io.inputs import StrPath, file_size, read_text_lines, require_readable, shown_name
from moses_ext.io.pipes import regular_file
from moses_ext.io.sentences import as_text, side_by_side
from moses_ext.memories.formats import reader_for
from moses_ext.memories.languages import (
    Languages,
    choose_languages,
    covers,
    differ,
    languages_by_suffix,
    places,
    related,
    unit_languages,
)
from moses_ext.memories.units import Unit
from moses_ext.text.languages import primary_language
from moses_ext.text.sides import watched

log = logging.getLogger(__name__)

Pair = tuple[str, str]
Pairs = Generator[Pair, None, None]

#: How many units show which languages a file has.
_SAMPLE_UNITS = 1000
#: How many of a file's skipped units are named.
_NAMED_UNITS = 20
#: Names and codes are rightly copied, but not this share of a file.
_COPIED_SHARE = 0.9
_BLANK, _FOREIGN = "for want of a source or a translation", "for having other languages"


def trimmed(text: object) -> str:
    """A text as it is stored and looked up. Blank text of any kind comes out empty."""
    stripped = as_text(text).strip(" \t\r\n")
    return "" if stripped.isspace() else stripped


def _total_size(paths: Sequence[StrPath]) -> int | None:
    sizes = list(map(file_size, paths))
    return None if None in sizes else sum(filter(None, sizes))


class Importer:
    """Reads the pairs for one addition. Each method yields them trimmed, with no blank side."""

    def __init__(
        self,
        asked: Languages,
        usual: Languages,
        encoding: str | None = None,
        codes: Iterable[Iterable[str]] = ((), ()),
        *,
        may_be_equal: bool = False,
    ) -> None:
        self._asked, self._encoding, self._may_be_equal = asked, encoding, may_be_equal
        #: Settled, as far as they can be, once the first pair has been yielded.
        self.languages = usual.filled_from(asked)
        #: Every language code that sources have come with so far, and every one of the targets.
        self.codes = list(map(list, codes))
        self.skipped = 0
        #: How many of the skipped units have two languages, but not the chosen ones.
        self.foreign = 0
        #: The file and line of the latest pair.
        self.place: tuple[StrPath, int | None] | None = None
        self._seen: set[str | None] = set()
        self._skipped_places: dict[str, set[tuple[str, int]]] = defaultdict(set)

    def pairs(self, pairs: Iterable[Pair]) -> Pairs:
        self._note_codes("the list of pairs", self._asked)
        for pair in pairs:
            if isinstance(pair, str | bytes | Mapping | Set) or len(sides := [*pair]) != 2:
                raise BadValueError(f"{pair!r:.60} is no pair. Give (source, target) tuples.")
            source, target = map(trimmed, sides)
            if source and target:
                yield source, target
            else:
                self._skip(None)

    def parallel_text(self, source: StrPath, target: StrPath) -> Pairs:
        if source == target == "-":
            raise UsageError("the source and the target cannot both be standard input.")
        with progress.stage("Adding examples", _total_size([source, target])) as advance:
            pairs = self._line_pairs([source, target], advance)
            first = next(pairs, None)
            if first is None:
                raise self._nothing_in(source)
            chosen = self._asked.filled_from(languages_by_suffix(source, target))
            self._note_codes(source, chosen)
            self.languages = self.languages.filled_from(chosen)
            yield from chain([first], pairs)
        self._name_skipped(source)

    def memories(self, paths: Sequence[StrPath], stage: str = "Adding examples") -> Pairs:
        for path in paths:
            require_readable(path)
        barren = []
        with progress.stage(stage, _total_size(paths)) as advance:
            for path in paths:
                with regular_file(path) as file:
                    if not (yield from self._memory(path, file, advance)):
                        barren.append(path)
            if paths and len(barren) == len(paths):
                raise self._nothing_in(paths[0], len(paths) - 1)
        for path in barren:
            log.warning("%s gave no pair", path)

    def _line_pairs(self, paths: Sequence[StrPath], advance: progress.Advance) -> Pairs:
        sides = [read_text_lines(path, self._encoding, advance=advance) for path in paths]
        for number, lines in enumerate(watched(paths, side_by_side(paths, sides)), 1):
            source, target = map(trimmed, lines)
            if source and target:
                self.place = paths[0], number
                yield source, target
            else:
                self._skip(number)

    def _memory(
        self, path: StrPath, file: StrPath, advance: progress.Advance
    ) -> Generator[Pair, None, bool]:
        """Yield the pairs of ``path``, which is read from ``file``. Return whether it had any."""
        units = self._multilingual(reader_for(file)(file, self._encoding, advance))
        sample = list(islice(units, _SAMPLE_UNITS))
        chosen = choose_languages(sample, self._asked, self.languages)
        pairs = self._unit_pairs(path, chain(sample, units), chosen)
        first = next(pairs, None)
        if first is not None:
            self.languages = self.languages.filled_from(chosen)
            self._mention_others(path, sample, chosen)
            yield from chain([first], pairs)
            self._name_skipped(path)
        self._skipped_places.clear()
        return first is not None

    def _multilingual(self, units: Iterable[Unit]) -> Iterator[Unit]:
        wanted = {primary_language(tag) for tag in self._asked.filled_from(self.languages) if tag}
        for unit in units:
            if meant := [version for version in unit.doubtful if version.language in wanted]:
                unit = unit._replace(versions=(*unit.versions, *meant))
            self._seen.update(unit_languages(unit, self._asked))
            if len(unit.versions) > 1:
                yield unit
            else:
                self._skip(unit.line, unit.part)

    def _unit_pairs(self, path: StrPath, units: Iterable[Unit], chosen: Languages) -> Pairs:
        # Nearly all the units of a file have the same languages.
        find = lru_cache(partial(places, chosen=chosen, asked=self._asked))
        note = lru_cache(partial(self._note_codes, path))
        pairs = copies = 0
        for unit in units:
            tags = unit_languages(unit, self._asked)
            found = find(tags)
            source, target = (trimmed(unit.versions[n].text) for n in found) if found else ("", "")
            if found and source and target:
                note(Languages(tags[found[0]], tags[found[1]]))
                self.place = path, unit.line
                pairs, copies = pairs + 1, copies + (source == target)
                yield source, target
            else:
                self._skip(unit.line, unit.part, _BLANK if found else _FOREIGN)
        if copies >= _COPIED_SHARE * pairs > 0 and not self._may_be_equal:
            log.warning(
                f"in {shown_name(path)}, {copies:,} of {pairs:,} sources and their targets hold "
                "the same text, so both sides are in one language. Give a file that is translated."
            )

    def _skip(self, line: int | None, part: str = "", cause: str = _BLANK) -> None:
        self.skipped += 1
        self.foreign += cause == _FOREIGN
        if line:
            self._skipped_places[cause].add((part, line))

    def _name_skipped(self, path: StrPath) -> None:
        for cause, lines in self._skipped_places.items():
            names = [f"{part} line {line}".lstrip() for part, line in sorted(lines)[:_NAMED_UNITS]]
            if len(lines) > _NAMED_UNITS:
                names.append(f"and {len(lines) - _NAMED_UNITS:,} more")
            log.warning("%s: skipped %s: %s", shown_name(path), cause, ", ".join(names))

    def _note_codes(self, path: StrPath, own: Languages) -> None:
        """Warn of a language, script or region that is new, unless the user asked for both."""
        sides = Languages._fields, own.filled_from(self._asked), self._asked, self.codes
        for side, code, asked, known in zip(*sides, strict=True):
            if not code:
                continue
            for other in known:
                if differ(code, other) and not (covers(asked, code) and covers(asked, other)):
                    both = worded(
                        f", or ask for both with `{side}_language` {{}}.", primary_language(code)
                    )
                    log.warning(
                        f"{shown_name(path)} has {code} as its {side}, which is now mixed with "
                        f"{other}. Keep them apart" + (both if related(code, other) else ".")
                    )
            if code not in known:
                known.append(code)

    def _mention_others(self, path: StrPath, sample: Sequence[Unit], chosen: Languages) -> None:
        """Say which languages are taken, if others are not."""
        kinds = {unit_languages(unit, self._asked) for unit in sample}
        taken = [
            [tags[place] or "unnamed text" for place in found]
            for tags in kinds
            if (found := places(tags, chosen, self._asked))
        ]
        seen = {tag for tags in kinds for tag in tags if tag}
        if taken and seen.difference(*taken) and not self._asked.target:
            sides = (" and ".join(sorted(set(side))) for side in zip(*taken, strict=True))
            message = worded("%s has %s; taking %s to %s. `target_language` chooses another")
            log.warning(message, path, ", ".join(sorted(seen)), *sides)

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
            worded(
                "If some are translated, name two with `source_language` and `target_language`."
            ),
        )
