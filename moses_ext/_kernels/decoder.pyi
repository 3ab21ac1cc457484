"""The embedded decoder's hot loops. A bad row raises ``ValueError(row, fault, token)``."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask

MAX_ORDER: int
MAX_STATES: int

class LanguageModel:
    def score_phrases(self, ids: Keys, offsets: Ints, /) -> Floats:
        """ln p of each phrase without context; a gap restarts it."""

class NGrams:
    def __init__(self, length: int, lines: bytes, /) -> None:
        """Parse lines of one section of an ARPA file. Only a bad number has a token."""

    def arrays(self) -> tuple[Keys, NDArray[np.float32]]:
        """[n-grams, length] word ids, and [n-grams, 2] scores and backoffs."""

class ArpaModel(LanguageModel):
    def __init__(self, expected_counts: Sequence[int], /) -> None: ...
    def add(self, ngrams: NGrams, /) -> int:
        """Add n-grams, after all shorter ones. Returns how many there were."""

    def finish(self) -> None: ...

class KenlmModel(LanguageModel):
    def __init__(
        self,
        data: NDArray[np.uint8],
        trie: bool,
        levels: Sequence[Sequence[Sequence[int]]],
        words_start: int,
        ceiling: float,
        refuse: Callable[[], NoReturn],
        /,
    ) -> None:
        """The parts of a ``KenlmBinary``. No word scores above ``ceiling``. Any look-up that
        meets damage calls ``refuse``.
        """

    def look_up(self, word: bytes, /) -> int:
        """The word's number in the file, where 0 is unknown."""

class PackedModel(LanguageModel):
    def __init__(
        self,
        order: int,
        words: Keys,
        is_context: NDArray[np.uint32],
        fanouts: tuple[NDArray[np.uint8], NDArray[np.uint8]],
        backoffs: tuple[NDArray[np.uint8], NDArray[np.uint8]],
        backoff_levels: NDArray[np.float32],
        keys: tuple[NDArray[np.uint8], NDArray[np.uint8]],
        scores: tuple[NDArray[np.uint8], NDArray[np.uint8]],
        score_levels: NDArray[np.float32],
        /,
    ) -> None:
        """A pair of arrays is a column: each run's width, and the bits. The first two columns have
        a number for each context, the empty one first; the others have one for each n-gram.
        """

class Sieve:
    def __init__(self, ids: Keys, offsets: Ints, /) -> None: ...
    def passing(self, text: bytes, rows: NDArray[np.uint32], hierarchical: bool, /) -> Mask:
        """True for every table row that can apply to one of the sentences, and for a few more."""

class Feature: ...

class OperationSequence(Feature):
    def __init__(self, model: LanguageModel, counts: bool, /) -> None:
        """With ``counts``, it also has gap width, gaps, open gaps and deleted source words."""

class PhraseLength(Feature): ...

class UnalignedWords(Feature):
    def __init__(self, target: bool, words: Sequence[bytes] | None, /) -> None: ...

class UnknownWords(Feature):
    def __init__(self, model: LanguageModel, /) -> None: ...

class WordTranslation(Feature):
    def __init__(
        self, source: Sequence[bytes] | None, target: Sequence[bytes] | None, ignored: bytes, /
    ) -> None:
        """Words that start with one of the ``ignored`` bytes are left out."""

class Lines:
    """Add tables, reordering models and features, then blocks; index; then add the orientations."""

    def __init__(
        self,
        hierarchical: bool,
        keeps_links: bool,
        any_pair: bool,
        language_models: Sequence[LanguageModel],
        /,
    ) -> None:
        """With ``any_pair``, orientations are kept for pairs that no line has."""

    def add_table(self, width: int, limit: int, max_span: int, /) -> None: ...
    def add_reordering(self, width: int, columns: Sequence[int], hierarchical: bool, /) -> None:
        """``columns``: for monotone, swap, far left and far right, backward and then forward."""

    def add_feature(self, feature: Feature, /) -> None: ...
    def add_block(
        self,
        table: int,
        text: bytes,
        fields: NDArray[np.uint32],
        rows: Ints,
        target_ids: Keys,
        target_offsets: Ints,
        probabilities: Floats,
        only_model: Model | None,
        /,
    ) -> None:
        """Threads may add blocks at once, in any order. ``rows`` number the lines, for masks and
        ties. Lines that ``only_model`` puts past the table's limit need not be kept.
        """

    def index(self) -> None: ...
    def add_orientations(
        self, reordering: int, sources: Keys, targets: Keys, probabilities: Floats, /
    ) -> None:
        """Give the pairs with these phrase keys their scores. A target of 0 stands for any."""

def has_sources(lines: Lines, sources: Keys, /) -> Mask:
    """Whether any of the indexed lines has a source side with each phrase key."""

class Model:
    def __init__(
        self,
        lines: Lines,
        weights: Sequence[float],
        sparse: Sequence[Sequence[tuple[bytes, float]]],
        mask: Mask,
        early_distortion: bool,
        /,
    ) -> None:
        """The weights are of the word, phrase and unknown word penalties and of distortion, then
        of the language models, then of all else in the order added. ``sparse`` has each table's and
        then each feature's. Rows past the end of ``mask`` are all on offer.
        """

class Limits:
    def __init__(
        self,
        cube_pruning: bool,
        drop_unknown: bool,
        stack_size: int,
        pop_limit: int,
        max_phrase_length: int,
        options_per_span: int,
        rule_limit: int,
        distortion_limit: int,
        beam_width: float,
    ) -> None: ...

class ShownFeature:
    def __init__(self, name: str, columns: Sequence[int], owner: int, /) -> None:
        """Unless ``owner`` is -1, the features at that place of ``sparse`` follow the columns."""

class Format:
    def __init__(
        self,
        nbest_size: int,
        nbest_factor: int,
        distinct: bool,
        mbr_size: int,
        mbr_scale: float,
        unknown_marks: tuple[str, str],
        spans_in_text: bool,
        segmentation_in_nbest: bool,
        links_in_nbest: bool,
        links_in_best: bool,
        rules_of_best: bool,
        rows_only: bool,
        features: Sequence[ShownFeature],
    ) -> None: ...

class Markup:
    def __init__(
        self,
        phrases: Sequence[tuple[int, int, bytes, float]],
        zones: Sequence[tuple[int, int, Sequence[int]]],
        entities: Sequence[tuple[int, bytes]],
        exclusive: bool,
        constraint: bool,
    ) -> None:
        """A phrase is a span, a translation and its probability. A zone is a span and its walls in
        order, each as the number of words before it; the first zone is the whole sentence. An
        entity is written in place of whatever is linked to the source word at that position.
        """

class Translator:
    def __init__(self, model: Model, limits: Limits, format: Format, /) -> None: ...
    def translate(
        self, first_id: int, sentences: Sequence[tuple[bytes, Markup | None]], /
    ) -> tuple[bytes, bytes, bytes, bytes, bytes, Ints]:
        """The lines of best translations, of n-best entries, of the best translations' rules
        (``sentence start end estimate|||links|||target [LABEL]``), of their links, and of unknown
        words. Last, with ``rows_only`` and in place of the entries, a sentence, a rank and a row
        for each use. Threads may call at once.
        """

    def stop(self) -> None:
        """Make running and later calls fail at once."""
