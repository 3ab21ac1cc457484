"""Getting a model ready for many decodes, whichever decoder it is for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.decoding.protocol import Decoder, LoadedModel, as_run
from moses_ext.decoding.working_copies import WorkingCopy
from moses_ext.io.outputs import scratch_folder
from moses_ext.model.load import AnyModel, as_model
from moses_ext.model.subsets import all_tables
from moses_ext.model.tables.passes import table_stage
from moses_ext.model.tables.rows import ALL_ROWS, Rows
from moses_ext.parallel import Workers


@contextmanager
def loaded(
    decoder: Decoder,
    model: AnyModel,
    sentences: Sequence[bytes],
    workers: Workers,
    rows: Rows = ALL_ROWS,
    *,
    traced: bool = False,
    fixed: bool = False,
) -> Iterator[LoadedModel]:
    """The model with only ``rows``, ready for any of ``sentences``.

    Only a ``traced`` one can trace. A ``fixed`` one takes no other weights and no mask, and so
    need not hold the lines that its table limit shuts out.
    """
    model = as_run(model, decoder)
    if isinstance(decoder, EmbeddedDecoder):
        with decoder.load(model, sentences, rows, fixed=fixed) as resident:
            yield resident
        return
    model = as_model(model)
    with scratch_folder(workers.scratch) as folder:
        copy = WorkingCopy(decoder, model, rows, len(sentences), folder, workers)
        if rows.places:
            with table_stage("Preparing the decoder's tables", all_tables(model)) as advance:
                copy = copy.usable_by(sentences, traced, advance)
        yield copy
