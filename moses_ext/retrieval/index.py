"""The example index, as a program sees it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from moses_ext.errors import InputError, UsageError
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import as_text
from moses_ext.retrieval import store
from moses_ext.retrieval.analysis import (
    Analyser,
    Analysis,
    SentenceError,
    analyser,
    check_text,
)
from moses_ext.retrieval.importer import Importer, Pair, Pairs
from moses_ext.retrieval.languages import Languages, related
from moses_ext.retrieval.manifest import Manifest
from moses_ext.retrieval.memories.units import language_tag
from moses_ext.retrieval.search import Match, SearchSettings, find_matches
from moses_ext.retrieval.segment import make_record

logger = logging.getLogger(__name__)

_DEFAULT_SEARCH = SearchSettings()


@dataclass(frozen=True)
class Added:
    #: The ids of the new examples.
    ids: range
    #: How many units had no source or no translation.
    skipped: int


class ExampleIndex:
    """Translation examples in the folder ``path``. Threads and processes may share it.

    With ``create``, a missing index counts as empty, and the first add makes it. That add fixes
    the analysis: raw text in ``source_language``, or ``pretokenised`` words taken as they are.
    The languages also choose among those of a file.
    """

    def __init__(
        self,
        path: StrPath,
        *,
        create: bool = False,
        source_language: str | None = None,
        target_language: str | None = None,
        pretokenised: bool = False,
    ) -> None:
        self._folder = Path(path).absolute()
        self._create, self._pretokenised = create, pretokenised
        self._asked = Languages(_tag(source_language), _tag(target_language))
        self._snapshot = store.Snapshot()
        if manifest := self._current().manifest:
            self._require_same_analysis(manifest.analysis)
            self._warn_of_other_libraries(manifest)

    def __len__(self) -> int:
        return len(self._current())

    def add(self, pairs: Iterable[tuple[str, str]]) -> Added:
        """Store (source, target) pairs: all of them or, if anything fails, none."""
        return self._add(lambda importer: importer.pairs(pairs))

    def add_files(self, *paths: StrPath, encoding: str | None = None) -> Added:
        """Like ``add``, from TMX, PO, MO or TSV files. Fails if they hold no pair."""
        return self._add(lambda importer: importer.memories(paths), encoding)

    def add_parallel_text(
        self, source: StrPath, target: StrPath, *, encoding: str | None = None
    ) -> Added:
        """Like ``add_files``, from two files that match line by line."""
        return self._add(lambda importer: importer.parallel_text(source, target), encoding)

    def search(self, query: str, settings: SearchSettings = _DEFAULT_SEARCH) -> list[Match]:
        """The most useful examples, best first, among all that anyone has added so far."""
        snapshot, query = self._current(), as_text(query)
        if snapshot.manifest is None:
            return []
        return find_matches(snapshot, analyser(snapshot.manifest.analysis).words(query), settings)

    def differences(self, text: str, other: str) -> list[tuple[int, int]]:
        """The (start, end) of each run of words in ``text`` that ``other`` does not have there."""
        manifest = self._snapshot.manifest
        analysis = (
            manifest.analysis if manifest else Analysis(self._asked.source, self._pretokenised)
        )
        return analyser(analysis).differences(text, other)

    def _current(self) -> store.Snapshot:
        self._snapshot = snapshot = store.read_snapshot(self._folder, self._snapshot)
        if snapshot.manifest is None and not self._create:
            raise InputError(
                self._folder,
                "there is no index here",
                "Check the path, or make one with 'moses-ext examples add' or create=True.",
            )
        return snapshot

    def _require_same_analysis(self, stored: Analysis) -> None:
        if self._pretokenised and not stored.pretokenised:
            raise UsageError(
                f"{self._folder} analyses raw text. Leave out --pretokenised, or start a new index."
            )
        if (
            self._asked.source
            and stored.language
            and not related(self._asked.source, stored.language)
        ):
            raise UsageError(
                f"{self._folder} has the source language {stored.language}, not "
                f"{self._asked.source}. Start a new index for another source language."
            )

    def _warn_of_other_libraries(self, manifest: Manifest) -> None:
        installed = manifest.analysis.library_versions()
        for name, version in manifest.libraries.items():
            if installed.get(name, version) != version:
                logger.warning(
                    "%s was built with %s %s, and this is %s. A few words may be analysed "
                    "differently; build the index again to be sure.",
                    *(self._folder, name, version, installed[name]),
                )

    def _add(self, read: Callable[[Importer], Pairs], encoding: str | None = None) -> Added:
        self._current()  # Refuse a folder that is not ours before putting a lock in it.
        with store.writing(self._folder, self._snapshot) as before:
            manifest, usual = before.manifest, Languages()
            if manifest:
                self._require_same_analysis(manifest.analysis)
                usual = Languages(manifest.analysis.language, manifest.target_language)
            importer = Importer(self._asked, usual, encoding)
            with closing(read(importer)) as pairs:
                # A new index takes its languages from the file that gives the first pair.
                first = list(islice(pairs, 1))
                manifest = manifest or self._first_manifest(importer.languages)
                records = _records(chain(first, pairs), analyser(manifest.analysis), importer)
                segments = store.write_segments(self._folder, before, records)
            store.commit(self._folder, replace(manifest, segments=segments))
        return Added(range(len(before), sum(each.examples for each in segments)), importer.skipped)

    def _first_manifest(self, languages: Languages) -> Manifest:
        analysis = Analysis(languages.source, self._pretokenised)
        logger.info("The new index takes %s", analysis)
        return Manifest(analysis, analysis.library_versions(), languages.target, ())


def _tag(code: str | None) -> str | None:
    tag = language_tag(code) if code else None
    if tag and not tag.isprintable():
        raise UsageError(f"{code!r} is not a language code. Give one such as en or pt-BR.")
    return tag


def _records(pairs: Iterable[Pair], analyser: Analyser, importer: Importer) -> Iterator[bytes]:
    for source, target in pairs:
        try:
            check_text(target, "translation")
            yield make_record(analyser.words(source), source, target)
        except SentenceError as fault:
            if importer.place is None:
                raise
            raise fault.at(*importer.place) from None
