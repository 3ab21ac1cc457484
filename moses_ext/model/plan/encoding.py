"""The plan: all that the runtime knows of an ini, as ``runtime/model/plan.cc`` reads it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import compress

from moses_ext._kernels import decoder
from moses_ext.io.inputs import read_lines
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import (
    COUNTERS,
    FACTOR_MODEL,
    KINDS,
    LANGUAGE_MODEL,
    REORDERING,
    TABLE,
)
from moses_ext.model.plan.features import (
    WeightedFeature,
    default_orientations,
    is_set,
    mapped_tables,
    read_features,
    reordering_columns,
    reordering_type,
    target_factors,
)
from moses_ext.model.plan.settings import (
    DEFAULT_CHART_SPAN,
    UNLIMITED,
    DecoderSettings,
    read_settings,
)


def of_kind(features: Sequence[WeightedFeature], kind: str) -> list[WeightedFeature]:
    return [weighted for weighted in features if weighted.kind == kind]


def _added(features: Sequence[WeightedFeature]) -> list[WeightedFeature]:
    """Those that the kernel gets as a ``Feature``. A language model's counts unknown words."""
    built_in = {*COUNTERS, LANGUAGE_MODEL, TABLE, REORDERING}
    return [f for f in features if f.kind not in built_in or is_set(f.feature, "oov-feature")]


def _owners(features: Sequence[WeightedFeature]) -> list[WeightedFeature]:
    """Those that can have sparse features, in the kernel's order."""
    return of_kind(features, TABLE) + _added(features)


def lay_out(features: Sequence[WeightedFeature]) -> tuple[list[float], list[decoder.ShownFeature]]:
    """The weights in the kernel's order of columns, and the columns that n-best lists show."""
    weights: list[float] = []
    columns: dict[str, list[int]] = {weighted.feature.name: [] for weighted in features}

    def place(weighted: WeightedFeature, end: int | None = None) -> None:
        own = columns[weighted.feature.name]
        for weight in weighted.weights[len(own) : end]:
            own.append(len(weights))
            weights.append(weight)

    for kind in (*COUNTERS, LANGUAGE_MODEL, TABLE, REORDERING):
        for weighted in of_kind(features, kind):
            place(weighted, 1 if kind == LANGUAGE_MODEL else None)
        if kind in COUNTERS and not of_kind(features, kind):
            weights.append(0)
    for weighted in _added(features):
        place(weighted)
    owners = {weighted.feature.name: i for i, weighted in enumerate(_owners(features))}
    shown = [
        decoder.ShownFeature(name, list(compress(own, weighted.shown)), owners.get(name, -1))
        for weighted, (name, own) in zip(features, columns.items(), strict=True)
        if weighted.tuneable
    ]
    return weights, shown


def word_lists(ini: MosesIni) -> dict[str, bytes]:
    """The files that features read, as ``feature#argument``."""
    return {
        f"{f.name}#{key}": b"".join(line + b"\n" for line in read_lines(f.arguments[key]))
        for f in ini.features
        for key in f.lists
    }


def encoded(*values: object) -> bytes:
    """A list starts with its length, and a tuple is only its values."""
    out = decoder.PartWriter()

    def write(value: object) -> None:
        if isinstance(value, list):
            out.number(len(value))
        if isinstance(value, list | tuple):
            for item in value:
                write(item)
        elif isinstance(value, str | bytes):
            out.text(os.fsencode(value))
        elif isinstance(value, float):
            out.real(value)
        elif isinstance(value, int):
            out.number(value)

    write(values)
    return out.written()


def _input(settings: DecoderSettings) -> tuple[object, ...]:
    """How to find a word's surface, and the signs of markup, which only Python reads."""
    text = settings.text
    signs = [b"<seg", b"<dlt", *(text.xml or ())[:1]]
    signs += [b"<"] * text.trees + [text.delimiter] * bool(settings.placeholder_factor)
    surface = text.input_factors.index(0) if 0 in text.input_factors else 0
    return text.delimiter, surface, [sign for sign in signs if sign]


def _tables(
    config: MosesConfig, settings: DecoderSettings, features: Sequence[WeightedFeature]
) -> list[object]:
    mapped = [feature.name for feature in mapped_tables(config)]
    spans = dict(zip(mapped, settings.max_chart_spans, strict=False))
    tables: list[object] = []
    for own in of_kind(features, TABLE):
        name, limit = own.feature.name, config.integers(own.feature, "table-limit", "20")[0]
        span = spans.get(name, DEFAULT_CHART_SPAN)
        tables.append((name, len(own.weights), span, (limit or UNLIMITED) * (name in mapped)))
    return tables


def _reordering(own: WeightedFeature) -> tuple[object, ...]:
    columns, parts = reordering_columns(own.feature), reordering_type(own.feature)
    return len(own.weights), tuple(column + 1 for column in columns), "hier" in parts, "f" in parts


def _feature(own: WeightedFeature, further: list[str]) -> tuple[object, ...]:
    switches = KINDS[own.kind].switches.split()
    arguments = [(key, str(int(is_set(own.feature, key)))) for key in switches]
    if own.kind == FACTOR_MODEL:
        arguments.append(("place", str(further.index(own.feature.arguments["factor"]))))
    return own.kind, own.feature.name, len(own.weights) - (own.kind == LANGUAGE_MODEL), arguments


def plan_of(config: MosesConfig, *, links: bool = False) -> bytes:
    """With ``links``, lines keep their word links even if the ini has no use for them."""
    features, s = read_features(config), read_settings(config)
    further = target_factors(config)[1:]
    reorderings = of_kind(features, REORDERING)
    defaults = tuple(p for own in reorderings for p in default_orientations(config, own.feature))
    defaults = defaults if set(defaults) - {1} else ()
    return encoded(
        (s.hierarchical, config.is_on("early-distortion-cost"), s.walls_at_punctuation),
        (links or s.needs_links, s.marks_phrases),
        (s.cube_pruning, s.drop_unknown, s.stack_size, s.pop_limit, s.max_phrase_length),
        (s.options_per_span, s.rule_limit, s.distortion_limit + 1, float(s.beam_width)),
        (s.nbest_factor, s.mbr_size, float(s.mbr_scale), s.unknown_marks),
        _input(s),
        [own.feature.name for own in of_kind(features, LANGUAGE_MODEL)],
        _tables(config, s, features),
        [*map(_reordering, reorderings)],
        [_feature(own, further) for own in _added(features)],
        [*map(float, lay_out(features)[0])],
        tuple([*sorted(own.sparse_weights.items())] for own in _owners(features)),
        (len(further), *defaults) if further or defaults else (),
    )
