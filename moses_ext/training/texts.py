"""What people have to train on: corpora, memories, dictionaries and text in the target language."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import TypeAlias

from moses_ext.errors import InputError, worded
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.cleaning import clean_copy, clean_text
from moses_ext.io.inputs import StrPath, read_chunks, shown_name
from moses_ext.io.outputs import make_folder
from moses_ext.io.sentences import MAX_SENTENCE_WORDS, split_words, stream_parallel
from moses_ext.io.streams import open_output
from moses_ext.memories.importer import Importer
from moses_ext.memories.languages import Languages, languages_by_suffix
from moses_ext.text.languages import language_tag
from moses_ext.text.recipe import Given

log = logging.getLogger(__name__)

#: No file, one, or several.
Paths: TypeAlias = StrPath | Sequence[StrPath] | None
#: Where a model's folder keeps all its parallel text for pruning, if no pair of files had it.
JOINED_TEXT = "corpus.source", "corpus.target"


def listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths or ()))


@dataclass(frozen=True)
class Texts:
    """Files with a sentence on each line."""

    corpora: Sequence[Corpus] = ()
    #: More text in the target language.
    lm_texts: Sequence[StrPath] = ()
    #: The entries of the dictionaries, if there are any.
    terms: Corpus | None = None
    languages: Languages = Languages()  # noqa: RUF009 - it is a tuple
    #: What messages call the files that are our own copies.
    names: Mapping[StrPath, StrPath] = field(default_factory=dict)

    @property
    def parallel(self) -> list[Corpus]:
        return [*self.corpora, *filter(None, [self.terms])]

    @property
    def doubted(self) -> bool:
        return self.corpora[0].doubted

    def groups(self) -> list[tuple[list[StrPath], bool]]:
        """The files that match line by line, the target last, and whether they are doubted."""
        parallel = [(corpus.paths[:2], corpus.doubted) for corpus in self.parallel]
        return parallel + [([text], self.doubted) for text in self.lm_texts]

    def name(self, path: StrPath) -> StrPath:
        return self.names.get(path, path)

    def copies(self, folder: Path) -> Texts:
        """The same texts under new paths in ``folder``, where they are yet to be written."""
        make_folder(folder)
        names: dict[StrPath, StrPath] = {}

        def copy(path: StrPath) -> Path:
            names[new := folder / str(len(names))] = self.name(path)
            return new

        def copies(corpus: Corpus) -> Corpus:
            return Corpus(copy(corpus.source), copy(corpus.target), corpus.alignment)

        corpora, lm_texts = list(map(copies, self.corpora)), list(map(copy, self.lm_texts))
        return Texts(corpora, lm_texts, self.terms and copies(self.terms), self.languages, names)

    @contextmanager
    def naming_faults(self) -> Iterator[None]:
        """A fault in one of our copies names the user's file."""
        try:
            yield
        except InputError as fault:
            path, cause = fault.path, fault.cause
            for copy, name in reversed([*self.names.items()]):  # File 10 goes before file 1.
                path, cause = (own.replace(str(copy), shown_name(name)) for own in (path, cause))
            raise type(fault)(path, cause, fault.remedy, fault.line) from None


@dataclass(frozen=True)
class Inputs:
    """The files as the user names them."""

    source: Paths
    target: Paths
    _: KW_ONLY
    #: Together they make one corpus, which comes after the others.
    memories: Sequence[Path] = ()
    lm_texts: Sequence[Path] = ()
    dictionaries: Sequence[Path] = ()
    #: Of the memories and dictionaries that declare none.
    encoding: str | None = None
    #: Whether to warn of likely mistakes, which is needless in text that we have checked.
    doubted: bool = True
    #: Those of copies, whose names no longer show them. They decide a dictionary's direction.
    languages: Languages = Languages()  # noqa: RUF009 - it is a tuple

    @property
    def files(self) -> list[Path]:
        others = *self.memories, *self.lm_texts, *self.dictionaries
        return [*listed(self.source), *listed(self.target), *others]

    @property
    def corpus_count(self) -> int:
        return len(listed(self.source)) + bool(self.memories)

    @property
    def are_joined(self) -> bool:
        """Whether no one pair of the files has all the parallel text."""
        return bool(self.memories or self.dictionaries or listed(self.source)[1:])

    def read(self, given: Given, folder: Path, alignments: Sequence[Path] = ()) -> Texts:
        """Write the memories and the dictionaries into ``folder`` as parallel text.

        ``alignments`` has one for each corpus, or none.
        """
        tags = given.get("source_language"), given.get("target_language")
        asked = Languages(*(tag and language_tag(tag) for tag in tags))
        languages = asked.filled_from(self.languages)
        sides: list[Sequence[StrPath]] = [
            *zip(listed(self.source), listed(self.target), strict=True)
        ]
        for source, target in sides:
            languages = languages.filled_from(own := languages_by_suffix(source, target))
            if all(own) and own == languages[::-1]:
                log.warning(
                    worded("{} is named like a target. Swap its `source` and `target`.", source)
                )
        names: dict[StrPath, StrPath] = {}

        def imported(files: Sequence[Path], kind: str) -> tuple[Path, Path]:
            nonlocal languages
            importer = Importer(asked, languages, self.encoding)
            paths = [folder / f"{kind}.{side}" for side in Languages._fields]
            write_pairs(_as_lines(importer.memories(files, f"Reading the {kind}")), paths)
            for side, path in zip(Languages._fields, paths, strict=True):
                names[path] = f"the {side} side of {files[0]}"
            languages = importer.languages
            return paths[0], paths[1]

        sides += [imported(self.memories, "memories")] if self.memories else []
        terms = Corpus(*imported(self.dictionaries, "dictionaries")) if self.dictionaries else None
        links: Sequence[Path | None] = alignments or [None] * len(sides)
        corpora = [
            Corpus(source, target, own, doubted=self.doubted)
            for (source, target), own in zip(sides, links, strict=True)
        ]
        return Texts(corpora, self.lm_texts, terms, languages, names)


def write_pairs(pairs: Iterable[Sequence[bytes]], paths: Sequence[Path]) -> None:
    with open_output(paths[0]) as source, open_output(paths[1]) as target:
        for first, second in pairs:
            source.write(first + b"\n")
            target.write(second + b"\n")


def _as_lines(units: Iterable[tuple[str, str]]) -> Iterator[list[bytes]]:
    for unit in units:
        sides = [text.encode().split() for text in unit]  # A unit may have several lines.
        if max(map(len, sides)) <= MAX_SENTENCE_WORDS:
            yield [b" ".join(words) for words in sides]


def _linked_whole(terms: Corpus, links: Path) -> Corpus:
    """Each word of an entry is linked to each word of its translation, so no part stands alone."""
    with open_output(links) as file:
        for sides in stream_parallel(terms.paths):
            places = product(*(range(len(split_words(side))) for side in sides))
            file.write(b" ".join(b"%d-%d" % link for link in places) + b"\n")
    return replace(terms, alignment=links)


def cleaned(
    texts: Texts, folder: Path, max_words: int, max_ratio: int | None = None
) -> tuple[Texts, int]:
    """Checked copies of tokenised texts, and the number of usable pairs in their corpora."""
    make_folder(folder)
    with texts.naming_faults():
        copies = [
            clean_copy(corpus, make_folder(folder / str(number)), max_words, max_ratio)
            for number, corpus in enumerate(texts.corpora)
        ]
        lm_texts = [
            clean_text(text, folder / f"lm{number}", texts.doubted)
            for number, text in enumerate(texts.lm_texts)
        ]
        terms = texts.terms and clean_copy(texts.terms, folder, max_words)[0]
    corpora, pairs = zip(*copies, strict=True)
    terms = terms and _linked_whole(terms, folder / "links")
    names = {corpora[0].source: texts.name(texts.corpora[0].source)}
    return Texts(corpora, lm_texts, terms, texts.languages, names), sum(pairs)


def join_files(files: Sequence[StrPath], whole: Path) -> Path:
    with open_output(whole) as joined:
        joined.writelines(chunk for file in files for _, chunk in read_chunks(file))
    return whole


def join_corpora(corpora: Sequence[Corpus], stem: Path) -> Corpus:
    """One corpus of several that we wrote, with links if all have them. One alone is not copied."""
    if not corpora[1:]:
        return corpora[0]
    sides = zip(*(corpus.paths for corpus in corpora), strict=False)
    suffixes = ".source", ".target", ".links"
    paths = [join_files(own, stem.with_suffix(s)) for own, s in zip(sides, suffixes, strict=False)]
    return Corpus(paths[0], paths[1], paths[2] if paths[2:] else None)


def join_sides(texts: Texts, folder: Path) -> list[Path]:
    """Write the ``JOINED_TEXT``."""
    sides = zip(*(corpus.paths[:2] for corpus in texts.parallel), strict=True)
    return [join_files(own, folder / name) for own, name in zip(sides, JOINED_TEXT, strict=True)]
