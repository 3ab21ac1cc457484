"""The closing summary of ``pack``, in words."""

from __future__ import annotations

from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.container import Parts, size_of
from moses_ext.model.packed.ini import RECIPE
from moses_ext.packing.pack import file_size_of
from moses_ext.pruning.report import Report
from moses_ext.values import format_bytes
from moses_ext.wrappers.reports.summary import columns, describe_bleu, share


def _part_rows(parts: Parts) -> list[list[str]]:
    rows = [["Part", "Lines or n-grams", "Size", "Bytes each"]]
    for name, own in parts.items():
        size = size_of({name: own})
        if name == RECIPE:
            rows.append(["The recipe for raw text", "", format_bytes(size), ""])
            continue
        lines = sum(
            int(p["shape"].array()[0] if "shape" in p else p["counts"].array().sum()) for p in own
        )
        rows.append([name, f"{lines:,}", format_bytes(size), f"{size / max(lines, 1):.1f}"])
    return rows


def _points(title: str, points: list[Report]) -> list[str]:
    rows = [
        [
            *(format_bytes(p[key]) for key in ("bytes", "tables", "language_models")),
            f"{p['bleu']:.2f}",
        ]
        for p in points
    ]
    return [title, *columns([["File", "Tables", "Language model", "Dev BLEU"], *rows], 0), ""]


def describe_pack(ini: MosesIni, parts: Parts, measures: Report, before: int) -> str:
    lines, size = [], file_size_of(ini, parts)
    if measures:
        lines += _points("What each part buys, under the old weights:", measures["probes"])
        lines += _points("The curve, with the bytes shared as they are here:", measures["curve"])
    lines += [*columns(_part_rows(parts)), ""]
    part = share(size, before)
    lines.append(
        f"The file has {format_bytes(size)}, {part} of the model's {format_bytes(before)}."
    )
    return "\n".join([*lines, describe_bleu(measures["bleu"])] if measures else lines)
