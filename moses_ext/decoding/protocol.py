"""The one view of a decoder that pruning, tuning and evaluation have."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NamedTuple, Protocol, TypeVar

from moses_ext.arrays import Ints, Mask
from moses_ext.model.load import AnyModel
from moses_ext.model.moses.config import Config, MosesConfig
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Model, Weights
from moses_ext.progress import Advance, ignore

log = logging.getLogger(__name__)

_Model = TypeVar("_Model", Model, AnyModel)
_BY_CONSENSUS = ("consensus-decoding", "lminimum-bayes-risk", "minimum-bayes-risk")


class Search(Enum):
    """How hard to search. The values are limits for cube pruning."""

    CONFIGURED = None  #: As the model's configuration and the user's decoder flags say.
    QUICK = 100  #: For decoding a training corpus, unless the user's flags say otherwise.
    BRIEF = 10  #: The same, for a large corpus.
    GLANCE = 4  #: For only seeing which phrases a large corpus uses.
    ROUGH = 20  #: For decoding it many times over, whatever the flags for Moses say.

    def switches(self, hierarchical: bool, users: Mapping[str, object]) -> dict[str, list[str]]:
        """The switches that make Moses search this hard, given the ``users`` own."""
        if self is Search.CONFIGURED:
            return {}
        own = {"cube-pruning-pop-limit": [str(self.value)]}
        own |= {} if hierarchical else {"search-algorithm": ["1"]}
        return {k: values for k, values in own.items() if self is Search.ROUGH or k not in users}


class Decoder(Protocol):
    def tuneable_weights(self, model: AnyModel) -> Weights:
        """The weights of the dense features that n-best lists show, in their column order."""

    def translate(
        self,
        model: AnyModel,
        sentences: Sequence[bytes],
        *,
        weights: Weights | None = None,
        nbest: int = 1,
        search: Search = Search.CONFIGURED,
        advance: Advance = ignore,
    ) -> NBestList:
        """Up to ``nbest`` distinct translations of each sentence, or a ``DecoderError``.

        ``weights`` replace the model's: dense ones shaped like ``tuneable_weights``, and sparse
        ones by the names that the lists give them. Every sentence has a hypothesis: an empty one,
        with features of 0, if it is blank or has no parse. ``advance`` counts sentences.
        """

    def fingerprint(self) -> str:
        """Changes when the program or its flags do, so that cached results are not reused."""


def flags_of(decoder: Decoder | None) -> Sequence[str]:
    return getattr(decoder, "flags", ())


def as_run(model: _Model, decoder: Decoder | None) -> _Model:
    """The model as the decoder runs it.

    Moses' flags can change the tables, and how the input is read. cdec's only add to a model.
    """
    return model.with_flags(flags_of(decoder)) if isinstance(model, MosesConfig) else model


def by_model_score(ini: Config) -> Config:
    """Turn off decoding by consensus, with a warning: a ``Decoder`` ranks its lists by score."""
    for name in filter(ini.is_on, _BY_CONSENSUS):
        log.warning(f"{name} is on, but we score the translation with the best model score.")
        ini = ini.with_sections({name: ["0"]})
    return ini


class Trace(NamedTuple):
    """The best translations' surface words, and the table rows that the translations used."""

    best: list[bytes]
    sentences: Ints
    #: Of the translation in its sentence's list, from 1.
    ranks: Ints
    rows: Ints


class LoadedModel(Protocol):
    """A model that a decoder holds ready for some sentences; see ``decoding.load.loaded``."""

    def only(self, kept: Mask) -> LoadedModel:
        """The same model with only the ``kept`` rows. It is valid until the next call."""

    def translate(
        self,
        sentences: Sequence[bytes],
        *,
        weights: Weights | None = None,
        nbest: int = 1,
        search: Search = Search.CONFIGURED,
        advance: Advance = ignore,
    ) -> NBestList:
        """Translate with this model, as ``Decoder.translate`` does."""

    def trace(
        self, sentences: Sequence[bytes], search: Search, nbest: int = 1, advance: Advance = ignore
    ) -> Trace:
        """Which rows the ``nbest`` best translations use."""
