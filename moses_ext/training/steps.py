"""The steps of training, in order: check, align, estimate a language model, extract and score."""

from __future__ import annotations

import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, islice
from pathlib import Path

from moses_ext import __version__, memory
from moses_ext._kernels.extraction import with_classes
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.cleaning import clean_copy
from moses_ext.extraction.collocation_file import (
    Collocations,
    read_collocations,
    write_collocations,
)
from moses_ext.extraction.collocations import find_collocations
from moses_ext.extraction.constraints import NEED_STATISTICS, PUBLISHED, Constraint, Constraints
from moses_ext.extraction.occurrences import Extractor
from moses_ext.extraction.phrases import PhraseExtractor
from moses_ext.extraction.rules import CHIANG, GLUE_GRAMMAR, RuleExtractor, RuleLimits
from moses_ext.extraction.scoring import scored_blocks
from moses_ext.io.inputs import count_lines, read_lines
from moses_ext.io.outputs import (
    atomic_file,
    gzip_member,
    protect_inputs,
    scratch_folder,
    staged_folder,
    write_text,
)
from moses_ext.io.room import require_room
from moses_ext.model.paths import moses_can_read
from moses_ext.parallel import Workers
from moses_ext.text.for_model import check_language_model
from moses_ext.text.recipe import Recipe, with_recipe
from moses_ext.text.word_forms import learn_word_forms
from moses_ext.text.words import SAMPLE_LINES, sample
from moses_ext.training import configuration
from moses_ext.training.aligner import align
from moses_ext.training.checkpoints import checkpoints, kept_files
from moses_ext.training.configuration import GLUE, INI, PHRASE_TABLE, REORDERING_TABLE, RULE_TABLE
from moses_ext.training.kneser_ney import write_language_model
from moses_ext.training.raw_text import MAX_RATIO, MEMORY_TEXT, RawText, prepared_corpus
from moses_ext.training.strong import STRONG_FILES, write_strong_models

log = logging.getLogger(__name__)

_ALIGNMENT = "alignment"
_LANGUAGE_MODEL = "lm.arpa.gz"
_COLLOCATIONS = "collocations.tsv"
_BYTES_PER_WORD_PAIR = 11
#: In fewer source words, too many good rules are found only once.
_WORDS_TO_REPEAT = 50_000


@dataclass(frozen=True)
class Grammar:
    """Which rules a hierarchical model has. The default is Moses'."""

    limits: RuleLimits = RuleLimits()  # noqa: RUF009 - it is frozen
    constraints: Constraint = Constraint.NONE


#: The three constraints on Chiang's baseline, as published.
PAPER = Grammar(CHIANG, PUBLISHED)
#: On held-out text, keeping only repeated rules gained BLEU, backbone words cost none, and keeping
#: collocations whole, as the paper does, lost some.
CONSTRAINED = Grammar(
    RuleLimits(min_source_hole=1),
    Constraint.BACKBONE_WORDS | Constraint.ALIGNED_EDGES | Constraint.REPEATED,
)


@dataclass(frozen=True)
class TrainSettings:
    source: Path
    target: Path
    out: Path
    #: Made from the text if not given.
    alignment: Path | None = None
    lm: Path | None = None
    #: ``Grammar()``, ``CONSTRAINED`` or ``PAPER`` for a hierarchical model; else phrase-based.
    grammar: Grammar | None = None
    #: A collocation file for the grammar's constraints; made from the source text if not given.
    collocations: Path | None = None
    lm_order: int = 4
    max_phrase_length: int = 7
    #: Pairs with more words on a side are skipped.
    max_sentence_length: int = 100
    #: How to prepare the text, if it is not tokenised.
    raw: RawText | None = None
    #: Whether to smooth the table and, unless it is a grammar, add the models of ``strong.py``.
    strong: bool = False


@dataclass(frozen=True)
class Trained:
    ini: Path
    table: Path
    sentence_pairs: int
    table_lines: int


def train(settings: TrainSettings, workers: Workers | None = None) -> Trained:
    """Leave a model in ``settings.out``, whole or not at all."""
    workers = workers or Workers()
    _check(settings)
    order = configuration.language_model_order(settings.lm) if settings.lm else None
    statistics = read_collocations(settings.collocations) if settings.collocations else None
    out = settings.out.absolute()
    with (
        checkpoints(out) as kept,
        staged_folder(out, INI) as staging,
        scratch_folder(out) as scratch,
        memory.budget(None, scratch),
    ):
        given = Corpus(settings.source, settings.target, settings.alignment, doubted=True)
        corpus, pairs, recipe = _clean_copy(settings, given, scratch, staging, workers)
        _check_room(settings, corpus, pairs, workers.scratch or out)
        if settings.lm and order:
            sides = [sample([*islice(read_lines(path), SAMPLE_LINES)]) for path in corpus.paths[:2]]
            check_language_model(settings.lm, given.paths, sides)
        if not settings.alignment:
            links = staging / _ALIGNMENT
            kept.provide(links, partial(align, corpus, links, workers.local()), corpus.paths)
            corpus = replace(corpus, alignment=links)
        if not settings.lm:
            arpa, text = staging / _LANGUAGE_MODEL, Path(corpus.target)
            estimate = partial(write_language_model, text, arpa, settings.lm_order)
            kept.provide(arpa, estimate, [text], settings.lm_order)
            order = configuration.language_model_order(arpa)
        extractor = _extractor(settings, corpus, statistics, staging)
        lines = _write_tables(corpus, extractor, staging, workers, settings.strong)
        if not lines:
            cause = "no phrase pair is consistent with the word alignment"
            raise InputError(settings.alignment or settings.source, cause, "Give more text.")
        lm = settings.lm.absolute() if settings.lm else out / _LANGUAGE_MODEL
        recipe = recipe and replace(recipe, word_forms=learn_word_forms(staging / "lex.f2e"))
        ini = with_recipe(configuration.initial_ini(out, extractor.hierarchical, lm, order), recipe)
        ini = configuration.strong_ini(ini, out) if settings.strong else ini
        ini.save(staging / INI, f"A model trained by moses-ext {__version__}", out)
    return Trained(out / INI, out / _tables(extractor.hierarchical)[0], pairs, lines)


def _clean_copy(
    settings: TrainSettings, given: Corpus, scratch: Path, staging: Path, workers: Workers
) -> tuple[Corpus, int, Recipe | None]:
    if not settings.raw:
        return *clean_copy(given, scratch, settings.max_sentence_length), None
    with prepared_corpus(settings.raw, given, scratch, staging, workers) as (corpus, recipe):
        return *clean_copy(corpus, scratch, settings.max_sentence_length, MAX_RATIO), recipe


def _tables(hierarchical: bool) -> list[str]:
    return [RULE_TABLE] if hierarchical else [PHRASE_TABLE, REORDERING_TABLE]


def _check(settings: TrainSettings) -> None:
    grammar = settings.grammar
    if settings.collocations and not (grammar and grammar.constraints & NEED_STATISTICS):
        raise UsageError(worded("`collocations` is for constrained rules. Add `constrained`."))
    if settings.collocations and grammar and Constraint.COLLOCATIONS not in grammar.constraints:
        log.warning(
            worded("without `paper`, only the frequent words of {} count.", settings.collocations)
        )
    reusable = {
        _ALIGNMENT: settings.alignment,
        _LANGUAGE_MODEL: settings.lm,
        _COLLOCATIONS: settings.collocations,
    }
    made = [name for name, given in reusable.items() if not given]
    made += [INI, GLUE, "lex.f2e", "lex.e2f", *_tables(grammar is not None)]
    made += STRONG_FILES if settings.strong else ()
    memories = settings.raw.memories if settings.raw else ()
    made += MEMORY_TEXT if memories else ()
    inputs = [*(memories or (settings.source, settings.target)), *filter(None, reusable.values())]
    protect_inputs([settings.out / name for name in made] + kept_files(settings.out), inputs)
    for path in filter(None, [settings.out, settings.lm]):
        if not moses_can_read(path):
            log.warning(f"Moses cannot read a path with a space or # in it, as {path} has.")


def _check_room(settings: TrainSettings, corpus: Corpus, pairs: int, sorting: Path) -> None:
    """The factors are measured on Europarl; docs/training.md has them."""
    text = sum(Path(side).stat().st_size for side in corpus.paths[:2])
    grammar = settings.grammar
    longest = grammar.limits.max_span if grammar else settings.max_phrase_length
    length = min(longest, text / pairs / _BYTES_PER_WORD_PAIR)  # No phrase outgrows its sentence.
    factor = (1.5 if grammar.constraints else 3.5) * length**2 if grammar else 8 * length
    kept = 0 if settings.lm else 3
    require_room(sorting, text * (factor + kept), "training")
    # On a cluster the sorting is elsewhere, which leaves the model, and estimating its n-grams.
    require_room(settings.out, text * max(factor / 5 + kept, 3 * kept), "training")


def _is_small(corpus: Corpus) -> bool:
    totals = accumulate(len(line.split()) for line in read_lines(corpus.source))
    return all(words < _WORDS_TO_REPEAT for words in totals)


def _extractor(
    settings: TrainSettings, corpus: Corpus, statistics: Collocations | None, staging: Path
) -> Extractor:
    grammar = settings.grammar
    if grammar is None:
        return PhraseExtractor(settings.max_phrase_length, by_blocks=settings.strong)
    if statistics is None and grammar.constraints & NEED_STATISTICS:
        statistics = find_collocations(corpus.source, cleaned=True)
        write_collocations(staging / _COLLOCATIONS, statistics)
    active = grammar.constraints
    if Constraint.REPEATED in active and _is_small(corpus):
        log.info("The corpus is small, so rules that are found only once stay")
        active &= ~Constraint.REPEATED
    constraints = Constraints(active, statistics or Collocations())
    return RuleExtractor(settings.source, grammar.limits, constraints)


def _compress(classes: bytes, table: bytes, reordering: bytes) -> tuple[int, list[bytes]]:
    table = with_classes(table, classes) if classes else table
    return count_lines(table), [gzip_member(table), gzip_member(reordering)]


def _write_tables(
    corpus: Corpus, extractor: Extractor, folder: Path, workers: Workers, strong: bool
) -> int:
    """Return the number of lines in the translation table."""
    total = 0
    classes = write_strong_models(corpus, folder) if strong and not extractor.hierarchical else b""
    if extractor.hierarchical:
        write_text(folder / GLUE, GLUE_GRAMMAR)
    with ExitStack() as stack:
        paths = [folder / name for name in _tables(extractor.hierarchical)]
        files = [stack.enter_context(atomic_file(path, compress=False)) for path in paths]
        blocks = scored_blocks(
            corpus, extractor, partial(_compress, classes), folder, workers, smoothed=strong
        )
        for lines, members in stack.enter_context(closing(blocks)):
            total += lines
            for file, member in zip(files, members, strict=False):
                file.write(member)
    return total
