"""The steps of training, in order: check, align, estimate a language model, extract and score."""

from __future__ import annotations

import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import accumulate, chain, islice
from pathlib import Path

from moses_ext import __version__, memory
from moses_ext._kernels.decoder import MAX_ORDER
from moses_ext._kernels.extraction import WordClasses
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.extraction.alignment import Corpus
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
from moses_ext.io.inputs import StrPath, count_lines, read_lines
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
from moses_ext.text.recipe import Given, Recipe, amended, with_recipe
from moses_ext.text.word_forms import learn_word_forms
from moses_ext.text.words import SAMPLE_LINES, sample
from moses_ext.training import configuration, language_models, raw_text
from moses_ext.training.aligner import align
from moses_ext.training.checkpoints import Checkpoints, checkpoints, kept_files
from moses_ext.training.configuration import (
    GLUE,
    INI,
    PHRASE_TABLE,
    REORDERING_TABLE,
    RULE_TABLE,
    LanguageModelFile,
)
from moses_ext.training.strong import STRONG_FILES, write_strong_models
from moses_ext.training.texts import (
    JOINED_TEXT,
    Inputs,
    Paths,
    Texts,
    cleaned,
    join_corpora,
    join_files,
    join_sides,
    listed,
)

log = logging.getLogger(__name__)

_ALIGNMENT = "alignment"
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
class TrainSettings(Inputs):
    out: Path
    #: One for each corpus. Made from the text if not given.
    alignment: Paths = None
    #: Without any, or with ``lm_texts``, language models are estimated.
    lm: Paths = None
    #: ``Grammar()``, ``CONSTRAINED`` or ``PAPER`` for a hierarchical model; else phrase-based.
    grammar: Grammar | None = None
    #: A collocation file for the grammar's constraints; made from the source text if not given.
    collocations: Path | None = None
    lm_order: int = 4
    max_phrase_length: int = 7
    #: Pairs with more words on a side are skipped.
    max_sentence_length: int = 100
    #: How to prepare the text, if it is not tokenised.
    raw: Given | None = None
    #: Whether the target keeps the source's order.
    monotone: bool = False
    #: Whether to smooth the table and, unless it is a grammar, add the models of ``strong.py``.
    strong: bool = False

    @property
    def estimates_lm(self) -> bool:
        return bool(self.lm_texts or not self.lm)

    @property
    def tables(self) -> list[str]:
        if self.grammar:
            return [RULE_TABLE]
        return [PHRASE_TABLE] if self.monotone else [PHRASE_TABLE, REORDERING_TABLE]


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
    models = [_given_language_model(path) for path in listed(settings.lm)]
    statistics = read_collocations(settings.collocations) if settings.collocations else None
    out = settings.out.absolute()
    with (
        checkpoints(out) as kept,
        staged_folder(out, INI) as staging,
        scratch_folder(out) as scratch,
        memory.budget(None, scratch),
    ):
        given = settings.read(settings.raw or {}, scratch, listed(settings.alignment))
        texts, pairs, recipe = _prepared(settings, given, scratch, staging, workers.local())
        corpus = join_corpora(texts.corpora, scratch / "sentences")
        _check_room(settings, corpus, pairs, workers.scratch or out)
        names = [given.name(side) for side in given.corpora[0].paths[:2]]
        for lm in (lm for lm in models if lm.order):
            sides = [sample([*islice(read_lines(path), SAMPLE_LINES)]) for path in corpus.paths[:2]]
            check_language_model(lm.path, names, sides)
        if not corpus.alignment:
            corpus = _aligned(settings, corpus, texts.terms, kept, staging, workers.local())
        if settings.estimates_lm:
            estimate = language_models.estimate_language_models
            models += estimate(texts, settings.lm_order, kept, scratch, staging)
        corpus = join_corpora([corpus, *filter(None, [texts.terms])], scratch / "all")
        classes = b""
        if settings.strong and not settings.grammar:
            target = corpus.target
            if texts.lm_texts:
                target = join_files([target, *texts.lm_texts], scratch / "target")
            classes = write_strong_models(corpus, target, staging)
        extractor = _extractor(settings, corpus, names[0], statistics, staging)
        lines = _write_tables(settings, corpus, extractor, classes, staging, workers)
        if not lines:
            cause = "no phrase pair is consistent with the word alignment"
            raise InputError([*listed(settings.alignment), names[0]][0], cause, "Give more text.")
        recipe = recipe and replace(recipe, word_forms=learn_word_forms(staging / "lex.f2e"))
        ini = with_recipe(configuration.initial_ini(out, extractor.hierarchical, models), recipe)
        ini = configuration.strong_ini(ini, out) if settings.strong else ini
        ini = configuration.monotone_ini(ini) if settings.monotone else ini
        ini.save(staging / INI, f"A model trained by moses-ext {__version__}", out)
    return Trained(out / INI, out / settings.tables[0], pairs, lines)


def _given_language_model(path: Path) -> LanguageModelFile:
    order = configuration.language_model_order(path)
    if order and order > MAX_ORDER:
        log.warning(f"{path} has order {order}, and our own decoder runs none above {MAX_ORDER}.")
    return LanguageModelFile(path.absolute(), order)


def _prepared(
    settings: TrainSettings, texts: Texts, scratch: Path, staging: Path, workers: Workers
) -> tuple[Texts, int, Recipe | None]:
    """Tokenised and checked copies, the number of usable sentence pairs, and the recipe."""
    clean = partial(cleaned, folder=scratch / "clean", max_words=settings.max_sentence_length)
    if settings.raw is None:
        texts, pairs = clean(texts)
        if settings.are_joined:
            join_sides(texts, staging)
        return texts, pairs, None
    recipe = amended(None, **raw_text.require_languages(settings, texts, settings.raw))
    assert recipe is not None
    texts = raw_text.raw_copies(texts, scratch / "raw", worded("If it is, leave out `raw`."))
    sides = (
        join_sides(texts, staging) if settings.are_joined else listed(texts.corpora[0].paths[:2])
    )
    recipe = raw_text.learn_recipe(recipe, settings.raw, sides, workers)
    texts = raw_text.tokenised(texts, recipe, scratch / "tokens", workers)
    return *clean(texts, max_ratio=raw_text.MAX_RATIO), recipe


def _aligned(
    settings: TrainSettings,
    corpus: Corpus,
    terms: Corpus | None,
    kept: Checkpoints,
    staging: Path,
    workers: Workers,
) -> Corpus:
    links, texts = staging / _ALIGNMENT, [*corpus.paths, *(terms.paths if terms else ())]
    make = partial(align, corpus, links, workers, terms, settings.monotone)
    kept.provide(links, make, texts, *["monotone"] * settings.monotone)
    return replace(corpus, alignment=links)


def _check(settings: TrainSettings) -> None:
    grammar = settings.grammar
    if settings.collocations and not (grammar and grammar.constraints & NEED_STATISTICS):
        raise UsageError(worded("`collocations` is for constrained rules. Add `constrained`."))
    if settings.collocations and grammar and Constraint.COLLOCATIONS not in grammar.constraints:
        log.warning(
            worded("without `paper`, only the frequent words of {} count.", settings.collocations)
        )
    if settings.lm_order != TrainSettings.lm_order and not settings.estimates_lm:
        log.warning(
            worded("with `lm`, no language model is estimated, so `lm_order` has no effect.")
        )
    made = [INI, GLUE, "lex.f2e", "lex.e2f", *settings.tables]
    made += [_ALIGNMENT] * (not settings.alignment) + [_COLLOCATIONS] * (not settings.collocations)
    texts = settings.corpus_count + len(settings.lm_texts)
    made += language_models.file_names(texts) if settings.estimates_lm else ()
    made += STRONG_FILES if settings.strong else ()
    made += JOINED_TEXT if settings.are_joined else ()
    given = map(listed, (settings.alignment, settings.lm, settings.collocations))
    inputs = [*settings.files, *chain(*given)]
    protect_inputs([settings.out / name for name in made] + kept_files(settings.out), inputs)
    earlier, read = settings.out / JOINED_TEXT[0], [Path(own).resolve() for own in settings.files]
    if not settings.are_joined and earlier.exists() and earlier.resolve() not in read:
        log.warning(f"{earlier} is not this model's text. Give prune the files that you gave here.")
    for path in [settings.out, *listed(settings.lm)]:
        if not moses_can_read(path):
            log.warning(f"Moses cannot read a path with a space or # in it, as {path} has.")


def _check_room(settings: TrainSettings, corpus: Corpus, pairs: int, sorting: Path) -> None:
    """Refuse a disk that is too small. The factors are Europarl's, and others differ by 30%."""
    text = sum(Path(side).stat().st_size for side in corpus.paths[:2])
    grammar = settings.grammar
    longest = grammar.limits.max_span if grammar else settings.max_phrase_length
    length = min(longest, text / pairs / _BYTES_PER_WORD_PAIR)  # No phrase outgrows its sentence.
    factor = (1.5 if grammar.constraints else 3.5) * length**2 if grammar else 8 * length
    kept = 3 * settings.estimates_lm + (settings.strong and not grammar)
    require_room(sorting, text * (factor + kept), "training")
    # On a cluster the sorting is elsewhere, which leaves the model, and estimating its n-grams.
    require_room(settings.out, text * max(factor / 5 + kept, 3 * kept), "training")


def _is_small(corpus: Corpus) -> bool:
    totals = accumulate(len(line.split()) for line in read_lines(corpus.source))
    return all(words < _WORDS_TO_REPEAT for words in totals)


def _extractor(
    settings: TrainSettings,
    corpus: Corpus,
    name: StrPath,
    statistics: Collocations | None,
    staging: Path,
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
    return RuleExtractor(name, grammar.limits, constraints)


#: A cluster's workers get the classes as text, with each block of the table.
_word_classes = lru_cache(1)(WordClasses)


def _compress(classes: bytes, table: bytes, reordering: bytes) -> tuple[int, list[bytes]]:
    table = _word_classes(classes).added_to(table) if classes else table
    return count_lines(table), [gzip_member(table), gzip_member(reordering)]


def _write_tables(
    settings: TrainSettings,
    corpus: Corpus,
    extractor: Extractor,
    classes: bytes,
    folder: Path,
    workers: Workers,
) -> int:
    """Return the number of lines in the translation table."""
    total = 0
    if extractor.hierarchical:
        write_text(folder / GLUE, GLUE_GRAMMAR)
    with ExitStack() as stack:
        paths = [folder / name for name in settings.tables]
        files = [stack.enter_context(atomic_file(path, compress=False)) for path in paths]
        blocks = scored_blocks(
            corpus,
            extractor,
            partial(_compress, classes),
            folder,
            workers,
            smoothed=settings.strong,
        )
        for lines, members in stack.enter_context(closing(blocks)):
            total += lines
            for file, member in zip(files, members, strict=False):
                file.write(member)
    return total
