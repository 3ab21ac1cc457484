"""Language models for the kernels, from ARPA files and KenLM binaries.

An ARPA model is read into the kernel's own tables. A binary is mapped, and read where it lies.
"""

from __future__ import annotations

import math
import threading
from collections import Counter
from collections.abc import Collection, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

from moses_ext._kernels import decoder
from moses_ext.arrays import Floats, Keys
from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, file_size, require_readable
from moses_ext.model.arpa import NGrams, read_arpa, read_checked_arpa
from moses_ext.model.kenlm_binary import GIVE_ARPA, KenlmBinary, is_binary
from moses_ext.model.load import AnyModel
from moses_ext.model.moses.feature import NGRAM_MODELS
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.protocol import Model
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import ahead, interruptible

_FAULTS = {
    "number": "{token} is not a logarithm",
    "positive": "{token} has a probability above 1",
    "fields": "expected a logarithm, {length} words and perhaps a backoff, but found {token}",
    "context": "{token} is listed, but the n-gram without its last word is not",
    "word": "{token} ends with a word that is not among the 1-grams",
}


@dataclass(frozen=True)
class LanguageModel:
    """A loaded model. Any number of threads may use it at once."""

    path: Path
    kernel: decoder.LanguageModel
    #: N-grams that are longer than this are left out.
    longest: int | None = None

    def score(self, phrases: Phrases) -> Floats:
        """The ln p of each phrase alone: without ``<s>`` or ``</s>``, and afresh after each gap."""
        return self.kernel.score_phrases(phrases.ids, phrases.offsets)

    def bigrams(self) -> tuple[Keys, Keys] | None:
        """The ids of the first and second words of each bigram; ``None`` if it cannot tell."""
        if is_binary(self.path):
            return KenlmBinary(self.path).bigrams()
        parts = [Phrases.of([])]
        for ngrams in read_arpa(self.path):
            if ngrams.length > min(2, self.longest or 2):
                break
            if ngrams.length == 2:
                parts.append(Phrases.of([ngrams.text]))
        lines = Phrases.join(parts)
        starts = lines.offsets[:-1][lines.lengths > 0]
        return lines.ids[starts + 1], lines.ids[starts + 2]


def language_model_files(model: Model) -> dict[str, tuple[Path, int | None]]:
    """Each language model's file, and its ``order`` if it heeds one, as SRILM and IRSTLM do."""
    orders = {}
    if isinstance(model, MosesIni):
        limited = (f for f in model.features if f.kind in ("SRILM", "IRSTLM"))
        orders = {f.name: model.integers(f, "order", "0")[0] or None for f in limited}
    return {name: (path, orders.get(name)) for name, path in model.language_models().items()}


def ngram_files(ini: MosesIni) -> dict[str, tuple[Path, int | None]]:
    """The language models' files and orders, and the operation sequence models'."""
    files = {f.name: (f.path, None) for f in ini.features if f.kind in NGRAM_MODELS and f.path}
    return {**files, **language_model_files(ini)}


def load_language_models(
    model: Model, names: Collection[str] | None = None
) -> dict[str, LanguageModel]:
    return {
        name: load_language_model(*file)
        for name, file in language_model_files(model).items()
        if names is None or name in names
    }


@contextmanager
def preloading(model: AnyModel) -> Iterator[None]:
    """Load the language models meanwhile, and hold them for whoever asks.

    A fault is dropped here, since that caller will meet it again. So a pipe is left alone.
    """
    named = {} if isinstance(model, PackedModel) else language_model_files(model)
    files = [file for file in named.values() if file_size(file[0])]
    pool, unwanted = ThreadPoolExecutor(1), threading.Event()
    held = [pool.submit(_shared, *file, unwanted) for file in files]
    try:
        yield
    finally:
        unwanted.set()
        pool.shutdown(wait=False, cancel_futures=True)
        held.clear()


def load_language_model(path: StrPath, order: int | None = None) -> LanguageModel:
    """Load an ARPA file, compressed or not, or a KenLM binary.

    With an ``order``, it scores as if it had no longer n-grams, as SRILM and IRSTLM do.
    """
    return _shared(Path(path), order, threading.Event())


#: A model that anything still holds, or is loading, is not loaded again.
_in_use: WeakValueDictionary[object, LanguageModel] = WeakValueDictionary()
_loading = threading.Lock()


def _shared(path: Path, order: int | None, unwanted: threading.Event) -> LanguageModel:
    if order is not None and order < 1:
        raise InputError(path, f"it cannot be read with order={order}", "Give 1 or more.")
    require_readable(path)
    status = path.stat()
    key = path, order, status.st_ino, status.st_size, status.st_ctime_ns
    with _loading:
        return _in_use.get(key) or _in_use.setdefault(key, _load(path, order, unwanted))


def _load(path: Path, order: int | None, unwanted: threading.Event) -> LanguageModel:
    if is_binary(path):
        return LanguageModel(path, _binary(path, order))
    return LanguageModel(path, _arpa(path, order, unwanted), order)


def _binary(path: Path, order: int | None) -> decoder.KenlmModel:
    file = KenlmBinary(path)
    _require_order(path, file.order)
    if order and order < file.order:
        cause = f"a KenLM binary of order {file.order} cannot be read with order={order}"
        raise InputError(path, cause, GIVE_ARPA)
    if file.word_count > (limit := decoder.MAX_STATES // 2):
        cause = f"it has {file.word_count:,} words, and the limit is {limit:,}"
        raise InputError(path, cause, "Filter the model to the words of the tables.")
    # The search skips what even this score cannot save. A tighter one takes a pass over the file.
    ceiling = math.inf if file.has_positive_backoffs() else 0.0
    parts = file.data, file.trie, file.levels, file.words_start
    model = decoder.KenlmModel(*parts, ceiling, file.refuse)
    file.check_words(model.look_up)
    file.prefer_huge_pages()
    return model


def _require_order(path: Path, order: int) -> None:
    if order > decoder.MAX_ORDER:
        cause = f"its order is {order}, and the limit is {decoder.MAX_ORDER}"
        raise InputError(path, cause, "Use a model of a lower order.")


def require_orders(model: MosesIni | PackedModel) -> None:
    """Refuse an ini that declares a language model of too high an order. It reads no file."""
    if isinstance(model, MosesIni):
        for feature in model.features:
            if feature.kind in NGRAM_MODELS and feature.path:
                _require_order(feature.path, model.integers(feature, "order", "0")[0])


def parsed_ngrams(path: Path, order: int | None) -> Iterator[tuple[NGrams, decoder.NGrams]]:
    for ngrams in read_checked_arpa(path):
        if order and ngrams.length > order:
            return
        _require_order(path, len(ngrams.counts[:order]))
        with _naming_bad_lines(path, ngrams):
            parsed = decoder.NGrams(ngrams.length, ngrams.text)
        yield ngrams, parsed


def _arpa(path: Path, order: int | None, unwanted: threading.Event) -> decoder.ArpaModel:
    model = None
    counts: tuple[int, ...] = ()
    found: Counter[int] = Counter()
    size, pieces = file_size(path) or 0, parsed_ngrams(path, order)
    for ngrams, parsed in ahead(pieces) if size else pieces:
        if unwanted.is_set():
            raise CancelledError
        if model is None:
            counts = ngrams.counts[:order]
            # A damaged header must not claim all memory: even compressed, an n-gram takes a byte.
            expected = counts if sum(counts) <= size else [0] * len(counts)
            model = interruptible(decoder.ArpaModel)(expected)
        with _naming_bad_lines(path, ngrams):
            found[ngrams.length] += model.add(parsed)
    check_counts(path, counts, found)
    assert model is not None
    interruptible(model.finish)()
    return model


def check_counts(path: Path, counts: tuple[int, ...], found: Counter[int]) -> None:
    for length, count in enumerate(counts, 1):
        if found[length] != count:
            cause = f"it has {found[length]:,} {length}-grams, but its header says {count:,}"
            raise InputError(path, cause, "Build or copy the model again.")
    if not counts:
        raise InputError(path, "it has no n-grams", "Build or copy the model again.")


@contextmanager
def _naming_bad_lines(path: Path, ngrams: NGrams) -> Iterator[None]:
    try:
        yield
    except ValueError as bad:
        row, kind, token = bad.args
        shown = quoted(token or ngrams.text.split(b"\n")[row])
        cause = _FAULTS[kind].format(token=shown, length=ngrams.length)
        raise InputError(path, cause, "Build the model again.", ngrams.first_line + row) from None
