"""Tokenising and truecasing a raw corpus, from parallel text or from translation memories."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from moses_ext import progress
from moses_ext.errors import InputError, worded
from moses_ext.extraction.alignment import Corpus
from moses_ext.io.inputs import StrPath, file_size, read_lines, read_text_lines, shown_name
from moses_ext.io.sentences import MAX_SENTENCE_WORDS, normalise_sentence, side_by_side
from moses_ext.io.streams import open_output
from moses_ext.memories.importer import Importer
from moses_ext.memories.languages import Languages, languages_by_suffix
from moses_ext.memories.units import language_tag
from moses_ext.text.recipe import Given, Recipe, Side, amended, check_raw, decoded
from moses_ext.text.sides import watched
from moses_ext.text.truecaser import Truecaser, inner_words
from moses_ext.text.words import SAMPLE_LINES

#: As in clean-corpus-n.perl: a side with so many times the other's words is no translation of it.
MAX_RATIO = 9
#: Where a model's folder keeps the raw pairs that came from memories, for pruning.
MEMORY_TEXT = "corpus.source", "corpus.target"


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
            sides = [text.split() for text in pair]  # A unit may have several lines.
            if max(map(len, sides)) <= MAX_SENTENCE_WORDS:
                for file, words in zip((source, target), sides, strict=True):
                    file.write(" ".join(words).encode() + b"\n")
    return importer.languages


def _tokenise(
    recipe: Recipe, names: Sequence[StrPath], texts: Sequence[StrPath], copies: Sequence[Path]
) -> list[Counter[str]]:
    """Returns what each side's truecaser would learn from."""
    counts, heads = [Counter[str](), Counter[str]()], [list[bytes](), list[bytes]()]
    with ExitStack() as stack, progress.stage("Tokenising", file_size(texts[0])) as advance:
        files = [stack.enter_context(open_output(path)) for path in copies]
        rows = side_by_side(names, [read_lines(texts[0], advance=advance), read_lines(texts[1])])
        for number, row in enumerate(watched(names, rows), 1):
            for place, side in enumerate((recipe.source, recipe.target)):
                line = normalise_sentence(row[place], names[place], number)
                tokens = side.tokenise(decoded(line, names[place], number))
                counts[place].update(inner_words(tokens))
                # Segmenting may take a line past the limit. It will be skipped all the same.
                files[place].write(" ".join(tokens[:MAX_SENTENCE_WORDS]).encode() + b"\n")
                if number <= SAMPLE_LINES:
                    heads[place].append(line)
    for name, head in zip(names, heads, strict=True):
        check_raw(name, head, worded("If it is, leave out `raw`."))
    return counts


def _truecase(recipe: Recipe, texts: Sequence[Path], copies: Sequence[Path]) -> None:
    with progress.stage("Truecasing", sum(text.stat().st_size for text in texts)) as advance:
        for side, text, copy in zip((recipe.source, recipe.target), texts, copies, strict=True):
            with open_output(copy) as file:
                for line in read_text_lines(text, advance=advance):
                    file.write(" ".join(recipe.cased(side, line.split())).encode() + b"\n")
            text.unlink()


@contextmanager
def prepared_corpus(
    raw: RawText, corpus: Corpus, scratch: Path, staging: Path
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
    tokenised, cased = ([scratch / f"{step}.{n}" for n in "01"] for step in ("tokenised", "cased"))
    counts = _tokenise(recipe, names, texts, tokenised)
    source, target = recipe.source, recipe.target
    if not (raw.given.get("source_truecaser") or recipe.lowercased):
        source = Side(source.language, Truecaser.learn(counts[0]))
    if not raw.given.get("target_truecaser"):
        target = Side(target.language, Truecaser.learn(counts[1]))
    recipe = Recipe(source, target, recipe.lowercased)
    _truecase(recipe, tokenised, cased)
    try:
        yield Corpus(cased[0], cased[1], corpus.alignment), recipe
    except InputError as fault:
        path, cause = fault.path, fault.cause
        for copy, name in zip(map(str, cased), map(shown_name, names), strict=True):
            path, cause = path.replace(copy, name), cause.replace(copy, name)
        raise type(fault)(path, cause, fault.remedy, fault.line) from None
