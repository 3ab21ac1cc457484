"""The closing summary of ``pack``, in words."""

from __future__ import annotations

from moses_ext.model.packed.container import RECIPE
from moses_ext.pruning.report import Report
from moses_ext.values import format_bytes
from moses_ext.wrappers.reports.summary import columns, describe_bleu, describe_word_penalty, share


def part_rows(parts: Report) -> list[list[str]]:
    rows = [["Part", "Lines or n-grams", "Size", "Bytes each"]]
    for name, part in sorted(parts.items(), key=lambda named: named[0] == RECIPE):
        count, size = part["entries"], part["bytes"]
        figures = (f"{count:,}", f"{size / count:.1f}") if count else ("", "")
        shown = "The recipe for raw text" if name == RECIPE else name
        rows.append([shown, figures[0], format_bytes(size), figures[1]])
    return rows


def point_rows(points: list[Report]) -> list[list[str]]:
    rows = [
        [
            *(format_bytes(p[key]) for key in ("bytes", "tables", "language_models")),
            f"{p['bleu']:.2f}",
        ]
        for p in points
    ]
    return [["File", "Tables", "Language model", "Dev BLEU"], *rows]


def _points(title: str, points: list[Report]) -> list[str]:
    return [title, *columns(point_rows(points), 0), ""]


def describe_pack(measures: Report) -> str:
    lines, size, before = [], measures["bytes"], measures["model_bytes"]
    if tried := "bleu" in measures:
        lines += _points("What each part buys, under the old weights:", measures["probes"])
        lines += _points("The curve, with the bytes shared as they are here:", measures["curve"])
    lines += [*columns(part_rows(measures["parts"])), ""]
    part = share(size, before)
    lines.append(
        f"The file has {format_bytes(size)}, {part} of the model's {format_bytes(before)}."
    )
    if penalty := measures.get("word_penalty"):
        lines.append(describe_word_penalty(penalty))
    return "\n".join([*lines, describe_bleu(measures["bleu"])] if tried else lines)
