"""The runtime, and the hot loops around it. A bad row raises ``ValueError(row, fault, token)``."""

from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask

MAX_ORDER: int
MAX_STATES: int
#: A field of a packed line has fewer.
MAX_TOKENS: int

class FaultError(ValueError):
    """Something that the user can remedy. Its arguments are the cause and the remedy."""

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

class Sieve:
    def __init__(self, ids: Keys, offsets: Ints, any_word: bool, /) -> None:
        """With ``any_word``, every row of a single word passes too."""

    def passing(self, text: bytes, rows: NDArray[np.uint32], hierarchical: bool, /) -> Mask:
        """True for every table row that can apply to one of the sentences, and for a few more."""

class Lines:
    """A text model's. Add blocks, index them, and then add the orientations."""

    def __init__(
        self, plan: bytes, models: Mapping[str, LanguageModel], files: Mapping[str, bytes], /
    ) -> None: ...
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
    def __init__(self, lines: Lines, plan: bytes, /) -> None: ...

class Pack:
    def __init__(self, content: bytes, /) -> None: ...
    def parts(self) -> list[tuple[bytes, int, int, int]]:
        """Each one's name, what it holds, and where it starts and ends."""

def checksum(body: bytes, /) -> list[int]: ...

class PartWriter:
    """Its methods are named for the values of docs/format.md."""

    def written(self) -> bytes: ...
    def raw(self, content: bytes, /) -> None: ...
    def number(self, value: int, /) -> None: ...
    def text(self, content: bytes, /) -> None: ...
    def real(self, value: float, /) -> None: ...
    def column(self, values: NDArray[np.uint32], /) -> None: ...
    def ranges(self, counts: NDArray[np.uint32], /) -> None: ...
    def vocabulary(self, words: Sequence[bytes], /) -> None: ...

class PartReader:
    def __init__(self, part: bytes, /) -> None:
        """Eight spare bytes must follow the part's own."""

    def raw(self, size: int, /) -> bytes: ...
    def number(self) -> int: ...
    def text(self) -> bytes: ...
    def column(self) -> NDArray[np.uint32]: ...
    def levels(self) -> NDArray[np.float32]: ...
    def vocabulary(self) -> list[bytes]: ...

def pack_segment(
    text: bytes,
    fields: NDArray[np.uint32],
    hierarchical: bool,
    codes: NDArray[np.uint32],
    scores: Sequence[tuple[Floats, int, int]],
    /,
) -> bytes:
    """``codes`` is [rows, scores]. A score has its levels, and the two shifts of its context."""

class SegmentText:
    """Its length is that of the segment's trie, in nodes.

    In reordering tables, target words end before the ``delimiter``, unless that is empty.
    """

    def __init__(self, pack: Pack, table: bytes, segment: int, delimiter: bytes, /) -> None: ...
    def __len__(self) -> int: ...
    def read(self, start: int, end: int, tables: Sequence[tuple[int, bool]], /) -> list[bytes]:
        """Those nodes' lines: of the table, and of each reordering table.

        Each of ``tables`` is how many scores one has, and whether it leaves out the target side.
        """

class ShownFeature:
    def __init__(self, name: str, columns: Sequence[int], owner: int, /) -> None:
        """Unless ``owner`` is -1, the sparse features of that table or feature follow."""

class Format:
    def __init__(
        self,
        nbest_size: int,
        distinct: bool,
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
        length: int,
        phrases: Sequence[tuple[int, int, bytes, float]],
        zones: Sequence[tuple[int, int]],
        walls: Sequence[int],
        entities: Sequence[tuple[int, bytes]],
        exclusive: bool,
        constraint: bool,
    ) -> None:
        """A phrase is a span, a translation and its probability. A wall is the number of words
        before it. An entity is written in place of whatever is linked to that source word.
        """

class Help:
    """What past translations offer the search for one sentence."""

    def __init__(
        self,
        spans: NDArray[np.int32],
        lines: bytes,
        scores: NDArray[np.float32],
        ways: NDArray[np.float32],
        text: Sequence[tuple[bytes, float]],
        share: float,
        spellings: Sequence[tuple[bytes, bytes]],
        /,
    ) -> None:
        """The fields of ``runtime/search/help.hh``. A phrase's two lines are words and links."""

    @staticmethod
    def exact(text: bytes, /) -> Help:
        """A translation of raw text that is written as it is."""

    def added_to(self, markup: Markup, /) -> Markup: ...

def glosses(translator: Translator, words: bytes, count: int, /) -> list[list[bytes]]:
    """For each word, the best few of its translations that are one word."""

def surprise(translator: Translator, sentences: Sequence[bytes], /) -> float:
    """The mean of -ln p over their words, by the first language model."""

class Stop:
    def __call__(self) -> None:
        """Make the running and later calls that were given it fail at once."""

_Sentences: TypeAlias = Sequence[tuple[bytes, Markup | None]]
_Found: TypeAlias = tuple[
    list[bytes], float, list[tuple[int, int]], list[tuple[int, int, int, int]], list[int]
]

class Translator:
    """Threads may call it at once."""

    def __init__(self, lines: Lines | Pack, plan: bytes, mask: Mask, /) -> None:
        """Rows past the end of ``mask`` are all on offer, and so are all those of a packed file."""

    def write(
        self, format: Format, first_id: int, sentences: _Sentences, stop: Stop, /
    ) -> tuple[bytes, bytes, bytes, bytes, bytes, Ints]:
        """The lines of best translations, of n-best entries, of the best translations' rules
        (``sentence start end estimate|||links|||target [LABEL]``), of their links, and of unknown
        words. Last, with ``rows_only`` and in place of the entries, a sentence, a rank and a row
        for each use.
        """

    def translations(self, count: int, sentences: _Sentences, stop: Stop, /) -> list[list[_Found]]:
        """For each sentence, up to ``count`` of ``decoding.translation.Found``."""

class Recipe:
    """Text must be UTF-8. ``target`` says which side's it is."""

    def __init__(self, content: bytes, cut: Callable[[str], list[int]], /) -> None:
        """Eight spare bytes must follow. ``cut`` segments Chinese if the recipe has no words."""

    def words(self, target: bool, lines: Sequence[bytes], masked: bool, /) -> bytes:
        """A line of tokens for each."""

    def forms(self, target: bool, lines: Sequence[bytes], /) -> tuple[bytes, bytes]:
        """The words whose case is their own, and the others. A space follows each."""

    def gaps(self, lines: Sequence[bytes], /) -> NDArray[np.uint32]:
        """What ``text.spacing`` learns from."""

    def copied(self, text: bytes, /) -> list[tuple[bytes, bool]]:
        """Its placeholders, tags and the like, each with whether it keeps its order."""

    def detokenise(self, words: bytes, source: bytes, /) -> bytes: ...

class Glossary:
    def __init__(self, recipe: Recipe, /) -> None: ...
    def add(self, source: str, target: str, /) -> None: ...

_Links: TypeAlias = list[tuple[int, int, int, int]]

def translate_raw(
    translator: Translator,
    recipe: Recipe,
    glossary: Glossary | None,
    count: int,
    texts: Sequence[bytes],
    stop: Stop,
    texts_only: bool,
    helper: Callable[[bytes, bytes, bool], Help | None] | None,
    /,
) -> list[list[tuple[bytes, float, _Links, _Links, list[bytes]]]]:
    """For each text, up to ``count`` of the fields of a ``Translation``. Places are bytes."""
