"""A model in the kernel's memory: its lines are stored once, and weighed for each search."""

from __future__ import annotations

from collections.abc import Sequence

from moses_ext._kernels import decoder
from moses_ext.arrays import Mask
from moses_ext.decoding.features import TABLE, mapped_tables, read_features
from moses_ext.decoding.kernel_features import add_features, lay_out, of_kind, sparse_weights
from moses_ext.decoding.settings import DEFAULT_CHART_SPAN, UNLIMITED, read_settings
from moses_ext.decoding.storage import Loading, storage_of
from moses_ext.io.inputs import require_readable
from moses_ext.model.moses.feature import REORDERING
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.rows import ALL_ROWS, Rows
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore


class ResidentModel:
    """Holds ``rows``; given the ``sentences`` in advance, only those that they can use.

    If it is ``fixed``, it is right only under the ini's own weights and with no mask.
    """

    def __init__(
        self,
        ini: MosesIni,
        workers: Workers,
        sentences: Sequence[bytes] | None = None,
        rows: Rows = ALL_ROWS,
        *,
        fixed: bool = False,
        advance: Advance = ignore,
    ) -> None:
        features, settings, mapped = read_features(ini), read_settings(ini), mapped_tables(ini)
        tables = of_kind(features, TABLE)
        reorderings = [weighted.feature for weighted in of_kind(features, REORDERING)]
        for feature in (*mapped, *reorderings):
            require_readable(ini.table(feature).path)
        storage = storage_of(ini)
        models = storage.ngram_models()
        kernels = [models[name].kernel for name in ini.language_models()]
        #: While anything holds these, loading them again costs nothing.
        self.language_models = list(models.values())
        self._lines = lines = decoder.Lines(
            ini.hierarchical, settings.needs_links, settings.marks_phrases, kernels
        )
        spans = dict(
            zip((feature.name for feature in mapped), settings.max_chart_spans, strict=False)
        )
        for weighted in tables:
            limit = ini.integers(weighted.feature, "table-limit", "20")[0] or UNLIMITED
            span = spans.get(weighted.feature.name, DEFAULT_CHART_SPAN)
            lines.add_table(len(weighted.weights), limit, span)
        add_features(lines, ini, features, models)

        words = None
        if sentences is not None:
            words = Phrases.of([b"<s> %s </s>" % line for line in settings.words_of(sentences)])
        used = {i: table.feature for i, table in enumerate(tables) if table.feature in mapped}
        only_model = self.weighed(ini)[0] if fixed else None
        storage.fill(Loading(lines, used, rows, words, only_model), workers, advance)

    def weighed(
        self, ini: MosesIni, kept: Mask = ALL_ROWS.mask
    ) -> tuple[decoder.Model, list[decoder.ShownFeature]]:
        """The ``kept`` rows under the weights of ``ini``, and the features that lists show."""
        features = read_features(ini)
        weights, shown = lay_out(features)
        early = ini.is_on("early-distortion-cost")
        return decoder.Model(self._lines, weights, sparse_weights(features), kept, early), shown
