"""The example index, as a program sees it."""

from __future__ import annotations

import hashlib
import logging
import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

from moses_ext import progress
from moses_ext.errors import BadValueError, InputError, UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import atomic_file
from moses_ext.memories.importer import Importer, Pair, Pairs, trimmed
from moses_ext.memories.languages import Languages, common_language, related
from moses_ext.memories.units import suffix
from moses_ext.retrieval import store
from moses_ext.retrieval.analysis import (
    Analyser,
    Analysis,
    SentenceError,
    analyser,
    check_text,
)
from moses_ext.retrieval.export import WRITERS, Example
from moses_ext.retrieval.manifest import Manifest
from moses_ext.retrieval.search import Match, SearchSettings, find_matches
from moses_ext.retrieval.segment import REMOVED, make_record, split_record
from moses_ext.text.languages import language_tag, shortened

log = logging.getLogger(__name__)

_DEFAULT_SEARCH = SearchSettings()


@dataclass(frozen=True)
class Added:
    #: The ids of the new examples.
    ids: range
    #: How many units had no source or no translation in the chosen languages.
    skipped: int
    #: How many pairs ``skip_duplicates`` left out.
    duplicates: int = field(default=0, repr=False)
    #: How many of the skipped units were in other languages.
    foreign: int = field(default=0, repr=False, compare=False)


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

    @property
    def languages(self) -> Languages:
        """Of the sources and of the targets, where all that named one named the same."""
        manifest = self._current().manifest
        return Languages(*map(common_language, manifest.codes)) if manifest else self._asked

    def add(self, pairs: Iterable[tuple[str, str]], *, skip_duplicates: bool = False) -> Added:
        """Store (source, target) pairs: all of them or, if anything fails, none.

        A duplicate has the source and the target of an example that is there already.
        """
        return self._add(lambda importer: importer.pairs(pairs), None, skip_duplicates)

    def add_files(
        self, *paths: StrPath, encoding: str | None = None, skip_duplicates: bool = False
    ) -> Added:
        """Like ``add``, from TMX, XLIFF, PO, MO, TSV, CSV or xlsx. Fails if they hold no pair."""
        return self._add(lambda importer: importer.memories(paths), encoding, skip_duplicates)

    def add_parallel_text(
        self,
        source: StrPath,
        target: StrPath,
        *,
        encoding: str | None = None,
        skip_duplicates: bool = False,
    ) -> Added:
        """Like ``add_files``, from two files that match line by line."""
        return self._add(lambda each: each.parallel_text(source, target), encoding, skip_duplicates)

    def remove(self, ids: Iterable[int]) -> None:
        """Remove all of these examples or none. The others keep their ids."""
        self._change(ids, lambda record: REMOVED)

    def replace(self, id: int, *, source: str | None = None, target: str | None = None) -> None:
        """Correct an example's source, its target or both. It keeps its id."""
        given = [None if text is None else trimmed(text) for text in (source, target)]
        if "" in given or not any(given):
            raise BadValueError("give a new source or a new target, and neither of them blank.")

        def corrected(record: bytes) -> bytes:
            _, *old = map(bytes.decode, split_record(record))
            return _record(self._analyser(), given[0] or old[0], given[1] or old[1])

        self._change([id], corrected)

    def export(
        self,
        path: StrPath,
        format: str | None = None,
        *,
        source_language: str | None = None,
        target_language: str | None = None,
    ) -> int:
        """Write every example as "tmx" or "tsv", by default as the suffix says. Return how many.

        The path ``-`` is standard output. The languages label the text in place of the index's.
        """
        if (format := format or suffix(path)) not in WRITERS:
            raise UsageError(
                "an export is TMX or TSV. End its name in .tmx or .tsv, or name the format."
            )
        if path != "-" and Path(path).resolve().parent == self._folder.resolve():
            raise UsageError(f"{path} is inside the index. Choose another place.")
        asked = Languages(_tag(source_language), _tag(target_language))
        snapshot, languages = self._current(), asked.filled_from(self.languages)
        output = nullcontext(sys.stdout.buffer) if path == "-" else atomic_file(path)
        with output as file, progress.stage("Exporting", len(snapshot)) as advance:
            file.writelines(
                map(str.encode, WRITERS[format](_examples(snapshot, advance), languages))
            )
            file.flush()
        return len(snapshot)

    def search(self, query: str, settings: SearchSettings = _DEFAULT_SEARCH) -> list[Match]:
        """The most useful examples, best first, after every change that anyone has finished."""
        snapshot, query = self._current(), trimmed(query)
        if snapshot.manifest is None:
            return []
        return find_matches(snapshot, query, settings)

    def differences(self, text: str, other: str) -> list[tuple[int, int]]:
        """The (start, end) of each run of words that ``other`` lacks there, or writes otherwise."""
        return self._analyser().differences(text, other)

    def _analyser(self) -> Analyser:
        manifest = self._snapshot.manifest
        asked = Analysis(self._asked.source, self._pretokenised)
        return analyser(manifest.analysis if manifest else asked)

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
                worded(
                    "{} analyses raw text. Leave out `pretokenised`, or start a new index.",
                    self._folder,
                )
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
                log.warning(
                    "%s was built with %s %s, and this is %s. A few words may be analysed "
                    "differently; build the index again to be sure.",
                    *(self._folder, name, version, installed[name]),
                )

    def _add(
        self, read: Callable[[Importer], Pairs], encoding: str | None, skip_duplicates: bool
    ) -> Added:
        self._current()  # Refuse a folder that is not ours before putting a lock in it.
        with store.writing(self._folder, self._snapshot) as before:
            if manifest := before.manifest:
                self._require_same_analysis(manifest.analysis)
                usual = Languages(manifest.analysis.language, manifest.target_language)
                importer = Importer(self._asked, usual, encoding, manifest.codes)
            else:
                importer = Importer(self._asked, Languages(), encoding)
            novelty = _Novelty(before) if skip_duplicates else None
            with closing(read(importer)) as pairs:
                # A new index takes its languages from the file that gives the first pair.
                first = list(islice(pairs, 1))
                manifest = manifest or self._first_manifest(importer.languages)
                records = _records(chain(first, pairs), analyser(manifest.analysis), importer)
                segments = store.write_segments(self._folder, before, filter(novelty, records))
            sources, targets = importer.codes
            store.commit(
                self._folder, replace(manifest, segments=segments, codes=(sources, targets))
            )
        ids = range(before.next_id, sum(each.examples for each in segments))
        return Added(ids, importer.skipped, novelty.duplicates if novelty else 0, importer.foreign)

    def _first_manifest(self, languages: Languages) -> Manifest:
        language = languages.source and shortened(languages.source)
        analysis = Analysis(language, self._pretokenised, blind_to_tags=not self._pretokenised)
        log.info("The new index takes " + analysis.described())
        return Manifest(analysis, analysis.library_versions(), languages.target)

    def _change(self, ids: Iterable[int], changed: Callable[[bytes], bytes]) -> None:
        try:
            if isinstance(ids, bytes):
                raise TypeError
            wanted = sorted(set(map(operator.index, ids)))
        except TypeError:
            raise BadValueError(
                f"{ids!r:.60} is not a list of ids, which are whole numbers."
            ) from None
        self._current()
        with store.writing(self._folder, self._snapshot) as before:
            changes = {}
            for example in wanted:
                stored = 0 <= example < before.next_id
                if not stored or (record := next(before.records([example]))) == REMOVED:
                    cause = "has been removed" if stored else "does not exist"
                    raise InputError(
                        self._folder,
                        f"example {example} {cause}, so nothing was changed",
                        "A search or an export shows the ids.",
                    )
                changes[example] = changed(record)
            if before.manifest:
                segments = store.rewrite_segments(self._folder, before, changes)
                store.commit(self._folder, replace(before.manifest, segments=segments))


def snapshot_of(index: ExampleIndex) -> store.Snapshot:
    """For this package's own use."""
    return index._current()


class _Novelty:
    """Passes the records whose pair has not been seen. Digests stand for pairs, to spare memory."""

    def __init__(self, snapshot: store.Snapshot) -> None:
        self._seen = {self._digest(record) for _, record in snapshot.items()}
        self.duplicates = 0

    @staticmethod
    def _digest(record: bytes) -> bytes:
        return hashlib.blake2b(record[len(split_record(record)[0]) :], digest_size=15).digest()

    def __call__(self, record: bytes) -> bool:
        count = len(self._seen)
        self._seen.add(self._digest(record))
        self.duplicates += len(self._seen) == count
        return len(self._seen) > count


def _examples(snapshot: store.Snapshot, advance: progress.Advance) -> Iterator[Example]:
    for example, record in snapshot.items():
        _, source, target = split_record(record)
        yield example, source.decode(), target.decode()
        advance(1)


def _tag(code: str | None) -> str | None:
    tag = language_tag(code) if code else None
    if tag and not tag.isprintable():
        raise UsageError(f"{code!r} is not a language code. Give one such as en or pt-BR.")
    return tag


def _record(analyser: Analyser, source: str, target: str) -> bytes:
    check_text(target, "translation")
    return make_record(analyser.words(source), source, target)


def _records(pairs: Iterable[Pair], analyser: Analyser, importer: Importer) -> Iterator[bytes]:
    for source, target in pairs:
        try:
            yield _record(analyser, source, target)
        except SentenceError as fault:
            if importer.place is None:
                raise
            raise fault.at(*importer.place) from None
