"""Moses or cdec on a cluster: each worker gets some sentences, and the lines that they can use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from moses_ext.decoding.protocol import Decoder, Search, as_run, flags_of
from moses_ext.io.outputs import scratch_folder
from moses_ext.model.filtering import filter_model
from moses_ext.model.load import AnyModel, as_model
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Weights
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore

#: More shards than workers evens out their load, and makes a lost worker cost less.
_SHARDS_PER_WORKER = 2


def _translate_shard(
    translate: Callable[[AnyModel, Sequence[bytes]], NBestList],
    model: AnyModel,
    parent: Path,
    sentences: Sequence[bytes],
) -> NBestList:
    with scratch_folder(parent) as folder:
        return translate(filter_model(as_model(model), sentences, folder, Workers(1)), sentences)


@dataclass(frozen=True)
class ShardedDecoder:
    """A ``Decoder`` that runs another on ``workers``."""

    decoder: Decoder
    workers: Workers

    @property
    def flags(self) -> Sequence[str]:
        return flags_of(self.decoder)

    def fingerprint(self) -> str:
        return self.decoder.fingerprint()

    def tuneable_weights(self, model: AnyModel) -> Weights:
        return self.decoder.tuneable_weights(model)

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
        numbers = [number for number, sentence in enumerate(sentences) if sentence]
        size = len(numbers) // (_SHARDS_PER_WORKER * self.workers.count) + 1
        starts = range(0, len(numbers), size)
        shards = [[sentences[number] for number in numbers[i : i + size]] for i in starts]
        translate = partial(self.decoder.translate, weights=weights, nbest=nbest, search=search)
        parts = []
        # Ours to remove, since a worker that is killed cannot clear up after itself.
        with scratch_folder(self.workers.scratch) as folder:
            task = partial(_translate_shard, translate, as_run(model, self), folder)
            for part, shard in zip(self.workers.map(task, shards), shards, strict=True):
                parts.append(part)
                advance(len(shard))
        return NBestList.join(parts, starts).with_blanks(numbers, len(sentences))
