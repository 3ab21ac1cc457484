"""Tokenising and truecasing raw text for training."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

from moses_ext import progress
from moses_ext.errors import InputError, worded
from moses_ext.extraction.cleaning import refuse_zero_bytes
from moses_ext.io.inputs import StrPath, file_size, read_lines
from moses_ext.io.sentences import MAX_SENTENCE_WORDS, normalise_sentence, side_by_side
from moses_ext.io.streams import open_output
from moses_ext.parallel import Workers
from moses_ext.text.chinese import CHINESE, word_list
from moses_ext.text.recipe import Given, Recipe, check_raw, require_utf8
from moses_ext.text.sides import watched
from moses_ext.text.spacing import SPACING_LINES
from moses_ext.text.truecaser import learn_truecaser
from moses_ext.text.words import SAMPLE_LINES
from moses_ext.training.texts import Inputs, Texts, listed

#: As in clean-corpus-n.perl: a side with so many times the other's words is no translation of it.
MAX_RATIO = 9
_LINES_AT_ONCE = 2000


def require_languages(inputs: Inputs, texts: Texts, given: Given) -> Given:
    """``given``, with the languages that the files name."""
    source, target = texts.languages
    if not (source and target):
        first = [*inputs.memories, *listed(inputs.source)][0]
        remedy = worded("Give `source_language` and `target_language`.")
        raise InputError(first, "its languages are not named", remedy)
    return given | Given(source_language=source, target_language=target)


def _copy(
    names: Sequence[StrPath], texts: Sequence[StrPath], copies: Sequence[StrPath], doubted: bool
) -> None:
    """Copy one text, or two that must match line by line."""
    with ExitStack() as stack, progress.stage("Reading the text", file_size(texts[0])) as advance:
        files = [stack.enter_context(open_output(path)) for path in copies]
        readers = [read_lines(texts[0], advance=advance), *map(read_lines, texts[1:])]
        rows = side_by_side(names, readers)
        for number, row in enumerate(watched(names, rows) if doubted and texts[1:] else rows, 1):
            for name, line, file in zip(names, row, files, strict=True):
                require_utf8(name, [normalise_sentence(line, name, number)], number)
                refuse_zero_bytes(name, line, number)
                file.write(line + b"\n")


def raw_copies(texts: Texts, folder: Path, if_tokenised: str) -> Texts:
    """The texts are read three times, and may be pipes. This reading finds their faults."""
    copies = texts.copies(folder)
    for (files, doubted), (own, _) in zip(texts.groups(), copies.groups(), strict=True):
        _copy(names := [*map(texts.name, files)], files, own, doubted)
        for name, copy in zip(names, own, strict=True) if doubted else ():
            check_raw(name, [*islice(read_lines(copy), SAMPLE_LINES)], if_tokenised)
    return copies


def _batches(text: Path, advance: progress.Advance) -> Iterator[list[bytes]]:
    lines = read_lines(text, advance=advance)
    return iter(lambda: [*islice(lines, _LINES_AT_ONCE)], [])


def learn_recipe(recipe: Recipe, given: Given, texts: Sequence[Path], workers: Workers) -> Recipe:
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


def tokenised(texts: Texts, recipe: Recipe, folder: Path, workers: Workers) -> Texts:
    """Make copies as the model will know them, line for line, and delete the raw copies."""
    copies = texts.copies(folder)
    jobs = [
        (Path(text), copy, text == files[-1])
        for (files, _), (own, _) in zip(texts.groups(), copies.groups(), strict=True)
        for text, copy in zip(files, own, strict=True)
    ]
    with progress.stage("Tokenising", sum(text.stat().st_size for text, _, _ in jobs)) as advance:
        for text, copy, is_target in jobs:
            task = partial(recipe.tokenised, target=is_target, masked=True)
            with open_output(copy) as file:
                for line in chain.from_iterable(workers.map(task, _batches(text, advance))):
                    # Segmenting may take a line past the limit. It will be skipped all the same.
                    file.write(b" ".join(line.split(b" ")[:MAX_SENTENCE_WORDS]) + b"\n")
            text.unlink()
    return copies
