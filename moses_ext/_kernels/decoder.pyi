"""The embedded decoder's hot loops. A bad row raises ``ValueError(row, fault, token)``."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask

MAX_ORDER: int

class LanguageModel:
    def score_phrases(self, ids: Keys, offsets: Ints, /) -> Floats:
        """ln p of each phrase without context; a gap restarts it."""

class ArpaModel(LanguageModel):
    def __init__(self, order: int, expected_ngrams: int, /) -> None: ...
    def add(self, length: int, lines: bytes, /) -> int:
        """Add lines of one section, after all shorter n-grams. Returns how many were not blank."""

    def finish(self) -> None: ...

class CallbackModel(LanguageModel):
    def __init__(self, order: int, step: Callable[[int, int], tuple[float, int, int]], /) -> None:
        """``step(state, word id)`` gives log10 p, the next state, and the length of the n-gram
        that matched if more context could match a longer one, else 0. State 0 has no context.
        """

class Sieve:
    def __init__(self, ids: Keys, offsets: Ints, /) -> None: ...
    def passing(self, text: bytes, rows: NDArray[np.uint32], hierarchical: bool, /) -> Mask:
        """True for every table row that can apply to one of the sentences, and for a few more."""

class Model:
    """Add the tables and their rules first, then the reordering models and their orientations."""

    def __init__(
        self,
        hierarchical: bool,
        keeps_links: bool,
        weights: Sequence[float],
        language_models: Sequence[LanguageModel],
        /,
    ) -> None:
        """The weights are of the word, phrase and unknown word penalties and of distortion, then
        of the language models, the tables and the reordering models.
        """

    def add_table(
        self, width: int, limit: int, max_span: int, sparse: Sequence[tuple[bytes, float]], /
    ) -> None: ...
    def add_rules(
        self,
        table: int,
        text: bytes,
        fields: NDArray[np.uint32],
        first_row: int,
        target_ids: Keys,
        target_offsets: Ints,
        probabilities: Floats,
        /,
    ) -> None:
        """Add a block. Threads may add blocks at once, in any order."""

    def add_reordering(self, width: int, columns: Sequence[int], /) -> None:
        """``columns``: for monotone, swap, far left and far right, backward and then forward."""

    def add_orientations(
        self, reordering: int, sources: Keys, targets: Keys, probabilities: Floats, /
    ) -> None:
        """Give the pairs with these phrase keys their scores. A target of 0 stands for any."""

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
    def __init__(self, name: str, columns: Sequence[int], table: int, /) -> None:
        """Unless ``table`` is -1, that table's sparse features follow the columns."""

class Format:
    def __init__(
        self,
        nbest_size: int,
        max_pops: int,
        distinct: bool,
        spans_in_text: bool,
        segmentation_in_nbest: bool,
        links_in_nbest: bool,
        links_in_best: bool,
        rules_of_best: bool,
        features: Sequence[ShownFeature],
    ) -> None: ...

class Translator:
    def __init__(self, model: Model, limits: Limits, format: Format, /) -> None: ...
    def translate(self, first_id: int, sentences: Sequence[bytes], /) -> tuple[bytes, bytes, bytes]:
        """The lines of best translations, of n-best entries, and of the best translations' rules:
        ``sentence start end estimate|||links|||target [LABEL]``. Threads may call it at once.
        """

    def stop(self) -> None:
        """Make running and later calls fail at once."""
