"""Tokenising and truecasing a raw corpus, from parallel text or from translation memories."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

from moses_ext import progress
from moses_ext.errors import InputError, worded
from moses_ext.extraction.alignment import Corpus
from moses_ext.io.inputs import StrPath, file_size, read_lines, shown_name
from moses_ext.io.sentences import MAX_SENTENCE_WORDS, normalise_sentence, side_by_side
from moses_ext.io.streams import open_output
from moses_ext.memories.importer import Importer
from moses_ext.memories.languages import Languages, languages_by_suffix
from moses_ext.parallel import Workers
from moses_ext.text.chinese import CHINESE, word_list
from moses_ext.text.languages import language_tag
from moses_ext.text.recipe import Given, Recipe, amended, check_raw, require_utf8
from moses_ext.text.sides import watched
from moses_ext.text.spacing import SPACING_LINES
from moses_ext.text.truecaser import learn_truecaser
from moses_ext.text.words import SAMPLE_LINES

#: As in clean-corpus-n.perl: a side with so many times the other's words is no translation of it.
MAX_RATIO = 9
#: Where a model's folder keeps the raw pairs that came from memories, for pruning.
MEMORY_TEXT = "corpus.source", "corpus.target"
_LINES_AT_ONCE = 2000


@dataclass(frozen=True)
class RawText:
    given: Given = field(default_factory=Given)
    #: In place of the source and the target, which are then made from these.
    memories: tuple[Path, ...] = ()
    encoding: str | None = None


def _import_memories(raw: RawText, asked: Languages, paths: Sequence[StrPath]) -> Languages:
    importer = Importer(asked, Languages(), raw.encoding)
    with open_output(paths[0]) as source, open_output(paths[1]) as target:
        for pair in importer.memories(raw.memories, "Reading the memories"):
            sides = [text.encode().split() for text in pair]  # A unit may have several lines.
            if max(map(len, sides)) <= MAX_SENTENCE_WORDS:
                for file, words in zip((source, target), sides, strict=True):
                    file.write(b" ".join(words) + b"\n")
    return importer.languages


def _copy(names: Sequence[StrPath], texts: Sequence[StrPath], copies: Sequence[Path]) -> None:
    """The texts are read three times, and may be pipes. This reading finds their faults."""
    with ExitStack() as stack, progress.stage("Reading the text", file_size(texts[0])) as advance:
        files = [stack.enter_context(open_output(path)) for path in copies]
        rows = side_by_side(names, [read_lines(texts[0], advance=advance), read_lines(texts[1])])
        for number, row in enumerate(watched(names, rows), 1):
            for name, line, file in zip(names, row, files, strict=True):
                require_utf8(name, [normalise_sentence(line, name, number)], number)
                file.write(line + b"\n")
    for name, copy in zip(names, copies, strict=True):
        head = [*islice(read_lines(copy), SAMPLE_LINES)]
        check_raw(name, head, worded("If it is, leave out `raw`."))


def _batches(text: Path, advance: progress.Advance) -> Iterator[list[bytes]]:
    lines = read_lines(text, advance=advance)
    return iter(lambda: [*islice(lines, _LINES_AT_ONCE)], [])


def _learned(recipe: Recipe, given: Given, texts: Sequence[Path], workers: Workers) -> Recipe:
    """A side whose truecaser is given keeps the tokens of Moses' scripts, which that knows."""
    owns = not given.get("source_truecaser"), not given.get("target_truecaser")
    sides = [
        replace(side, learned=own)
        for side, own in zip((recipe.source, recipe.target), owns, strict=True)
    ]
    kernel = replace(recipe, source=sides[0], target=sides[1]).kernel
    with progress.stage(
        "Learning the recipe", sum(text.stat().st_size for text in texts)
    ) as advance:
        for target, (side, text) in enumerate(zip(sides, texts, strict=True)):
            inner, others = Counter[str](), Counter[str]()
            for found in workers.map(partial(kernel.forms, bool(target)), _batches(text, advance)):
                inner.update(found[0].decode().split(" ")[:-1])
                others.update(found[1].decode().split(" ")[:-1])
            learns_case = side.learned and (target or not recipe.lowercased)
            sides[target] = replace(
                side,
                truecaser=learn_truecaser(inner, others, side.dotted)
                if learns_case
                else side.truecaser,
                chinese_words=word_list(inner + others) if side.language in CHINESE else b"",
            )
        recipe = replace(recipe, source=sides[0], target=sides[1])
        return recipe.with_spacing_of([*islice(read_lines(texts[1]), SPACING_LINES)])


def _tokenise(
    recipe: Recipe, texts: Sequence[Path], copies: Sequence[Path], workers: Workers
) -> None:
    with progress.stage("Tokenising", sum(text.stat().st_size for text in texts)) as advance:
        for target, (text, copy) in enumerate(zip(texts, copies, strict=True)):
            task = partial(recipe.tokenised, target=bool(target), masked=True)
            with open_output(copy) as file:
                for line in chain.from_iterable(workers.map(task, _batches(text, advance))):
                    # Segmenting may take a line past the limit. It will be skipped all the same.
                    file.write(b" ".join(line.split(b" ")[:MAX_SENTENCE_WORDS]) + b"\n")
            text.unlink()


@contextmanager
def prepared_corpus(
    raw: RawText, corpus: Corpus, scratch: Path, staging: Path, workers: Workers
) -> Iterator[tuple[Corpus, Recipe]]:
    """The corpus as the model will know it, line for line. Faults in it name the user's files."""
    tags = raw.given.get("source_language"), raw.given.get("target_language")
    languages = Languages(*(tag and language_tag(tag) for tag in tags))
    names = texts = corpus.paths[:2]
    if raw.memories:
        names = [f"the {side} side of {raw.memories[0]}" for side in Languages._fields]
        texts = [staging / name for name in MEMORY_TEXT]
        languages = _import_memories(raw, languages, texts)
    else:
        languages = languages.filled_from(languages_by_suffix(*texts))
    if not all(languages):
        remedy = worded("Give `source_language` and `target_language`.")
        raise InputError([*raw.memories, corpus.source][0], "its languages are not named", remedy)
    named = Given(source_language=languages.source, target_language=languages.target)
    recipe = amended(None, **raw.given | named)
    assert recipe is not None
    copies, cased = ([scratch / f"{step}.{n}" for n in "01"] for step in ("raw", "cased"))
    _copy(names, texts, copies)
    recipe = _learned(recipe, raw.given, copies, workers.local())
    _tokenise(recipe, copies, cased, workers.local())
    try:
        yield Corpus(cased[0], cased[1], corpus.alignment), recipe
    except InputError as fault:
        path, cause = fault.path, fault.cause
        for copy, name in zip(map(str, cased), map(shown_name, names), strict=True):
            path, cause = path.replace(copy, name), cause.replace(copy, name)
        raise type(fault)(path, cause, fault.remedy, fault.line) from None
