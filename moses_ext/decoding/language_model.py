"""Language models for the kernels, from ARPA files and KenLM binaries.

An ARPA model is read into the kernel's own tables. A binary is asked through the kenlm package,
once for each step, which is much slower.
"""

from __future__ import annotations

import mmap
import struct
import threading
from collections import Counter
from collections.abc import Collection, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from moses_ext._kernels import decoder
from moses_ext.arrays import Floats, Keys
from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, file_size, require_readable
from moses_ext.model.arpa import NGrams, read_arpa, read_checked_arpa
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.protocol import Model
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import ahead, interruptible

_BINARY_MAGIC = b"mmap lm "
#: From the start of a KenLM binary: its order, whether it ends with its words, and their number.
_BINARY_HEADER = struct.Struct("=88xB11x?7xQ")
_GIVE_ARPA = "Give the ARPA file that it was built from."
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
        """ln p of each phrase alone: without ``<s>`` or ``</s>``, and afresh after each gap."""
        return self.kernel.score_phrases(phrases.ids, phrases.offsets)

    def bigrams(self) -> tuple[Keys, Keys] | None:
        """The ids of the first and second words of each bigram; ``None`` for a KenLM binary."""
        if _is_binary(self.path):
            return None
        parts = [Phrases.of([])]
        for ngrams in read_arpa(self.path):
            if ngrams.length > min(2, self.longest or 2):
                break
            if ngrams.length == 2:
                parts.append(Phrases.of([ngrams.text]))
        lines = Phrases.join(parts)
        starts = lines.offsets[:-1][lines.lengths > 0]
        return lines.ids[starts + 1], lines.ids[starts + 2]


def _files(model: Model) -> dict[str, tuple[Path, int | None]]:
    """SRILM and IRSTLM use no more of a file than the ini's ``order``. KenLM uses it all."""
    orders = {}
    if isinstance(model, MosesIni):
        limited = (f for f in model.features if f.kind in ("SRILM", "IRSTLM"))
        orders = {f.name: model.integers(f, "order", "0")[0] or None for f in limited}
    return {name: (path, orders.get(name)) for name, path in model.language_models().items()}


def load_language_models(
    model: Model, names: Collection[str] | None = None
) -> dict[str, LanguageModel]:
    return {
        name: load_language_model(*file)
        for name, file in _files(model).items()
        if names is None or name in names
    }


@contextmanager
def preloading(model: Model) -> Iterator[None]:
    """Load the language models meanwhile, and hold them for whoever asks.

    A fault is dropped here, since that caller will meet it again. So a pipe is left alone.
    """
    files = [file for file in _files(model).values() if file_size(file[0])]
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
    if not _is_binary(path):
        return LanguageModel(path, _arpa(path, order, unwanted), order)
    binary = _BinaryModel(path)
    if order and order < binary.order:
        cause = f"a KenLM binary of order {binary.order} cannot be read with order={order}"
        raise InputError(path, cause, _GIVE_ARPA)
    return LanguageModel(path, decoder.CallbackModel(binary.order, binary.step))


def _is_binary(path: Path) -> bool:
    if file_size(path) is None:
        return False
    with path.open("rb") as file:
        return file.read(len(_BINARY_MAGIC)) == _BINARY_MAGIC


def _require_order(path: Path, order: int) -> None:
    if order > decoder.MAX_ORDER:
        cause = f"its order is {order}, and the limit is {decoder.MAX_ORDER}"
        raise InputError(path, cause, "Use a model of a lower order.")


def _parsed(path: Path, order: int | None) -> Iterator[tuple[NGrams, decoder.NGrams]]:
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
    size, pieces = file_size(path) or 0, _parsed(path, order)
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
    for length, count in enumerate(counts, 1):
        if found[length] != count:
            cause = f"it has {found[length]:,} {length}-grams, but its header says {count:,}"
            raise InputError(path, cause, "Build or copy the model again.")
    if model is None:
        raise InputError(path, "it has no n-grams", "Build or copy the model again.")
    interruptible(model.finish)()
    return model


@contextmanager
def _naming_bad_lines(path: Path, ngrams: NGrams) -> Iterator[None]:
    try:
        yield
    except ValueError as bad:
        row, kind, token = bad.args
        shown = quoted(token or ngrams.text.split(b"\n")[row])
        cause = _FAULTS[kind].format(token=shown, length=ngrams.length)
        raise InputError(path, cause, "Build the model again.", ngrams.first_line + row) from None


class _BinaryModel:
    """A KenLM binary as an automaton whose states are numbered as they turn up."""

    def __init__(self, path: Path) -> None:
        try:
            import kenlm
        except ImportError:
            cause = "a KenLM binary needs the kenlm package, which is not installed"
            raise InputError(path, cause, _GIVE_ARPA) from None
        config = kenlm.Config()
        config.show_progress = False
        try:
            self._model = kenlm.Model(str(path), config)
        except (OSError, UnicodeError) as fault:
            reason = str(fault.__cause__ or fault).strip().rpartition("\n")[2]
            raise InputError(path, f"kenlm cannot read it ({reason})", _GIVE_ARPA) from None
        self.order: int = self._model.order
        _require_order(path, self.order)
        self._words = _binary_vocabulary(path)
        self._new_state = kenlm.State
        self._states = [kenlm.State()]
        self._model.NullContextWrite(self._states[0])
        self._numbers: dict[Any, int] = {self._states[0]: 0}

    def step(self, state: int, word_id: int) -> tuple[float, int, int]:
        word, after = self._words.get(word_id, "<unk>"), self._new_state()
        scored = self._model.BaseFullScore(self._states[state], word, after)
        number = self._numbers.setdefault(after, len(self._states))
        if number == len(self._states):
            self._states.append(after)
        # kenlm does not say whether an n-gram extends to the left, so assume so where it could.
        closed = word == "<s>" or scored.ngram_length == self.order
        return scored.log_prob, number, 0 if closed else scored.ngram_length


def _binary_vocabulary(path: Path) -> dict[int, str]:
    """The words by id. The file ends with them, ``<unk>`` first, each followed by a zero byte."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        _, has_words, count = _BINARY_HEADER.unpack_from(data)
        words: list[bytes] = []
        start = len(data)
        while has_words and len(words) < count and (start := data.rfind(b"<unk>\0", 0, start)) >= 0:
            words = data[start:-1].split(b"\0")
    if len(words) < count:
        raise InputError(path, "the binary does not list its words", _GIVE_ARPA)
    words = [word for word in words if word and not set(word) & set(b" \t\n")]
    ids = Phrases.of(words).ids.tolist()
    try:
        return dict(zip(ids, map(bytes.decode, words), strict=True))
    except UnicodeDecodeError:
        cause = "its words are not UTF-8, which the kenlm package requires"
        raise InputError(path, cause, _GIVE_ARPA) from None
