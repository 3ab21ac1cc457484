"""``report.html`` of a pruning run, drawn from the report in ``report.json``."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from moses_ext.pruning.report import LONGEST_LENGTH, Report
from moses_ext.values import format_bytes
from moses_ext.wrappers.reports import summary
from moses_ext.wrappers.reports.charts import COLOURS, MUTED, chart
from moses_ext.wrappers.reports.page import (
    Headline,
    Html,
    element,
    headlines,
    paragraph,
    section,
    table,
    write_page,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANINGS = {
    "relevance": "how often the decoder uses a pair on the training text",
    "significance": "-ln p that a pair's sides meet so often by chance",
    "entropy": "what is lost if smaller pairs stand in for a pair",
    "utility": "what a pair is worth for each byte that it takes",
    "ablation": "utility, corrected by what BLEU does when a pair is left out",
    "virtual-context": "a pair's best case minus its rival's worst, if it has a rival",
    "count": "c(f,e)",
    "probability": "p(e|f)",
    "threshold": "p(e|f) as a share of the source phrase's best",
    "histogram": "minus a pair's rank within its source phrase",
}
_MOST_TICKS = 9
#: Where the axes lie in the charts that every run draws.
_BESIDE_LEGEND, _ABOVE_LABEL = (0.13, 0.14, 0.65, 0.82), (0.13, 0.18, 0.86, 0.78)


def _rows(rows: list[list[str]], text_columns: int = 1) -> Html:
    return table(rows[0], rows[1:], text_columns)


def _headlines(report: Report) -> Iterator[Headline]:
    """The main figures, which are of the tables that were voted on, not of reordering tables."""
    before, after = report["bytes"], report["kept_bytes"]
    sizes = f"{format_bytes(before)} → {format_bytes(after)}, uncompressed"
    yield Headline("Bytes kept", summary.share(after, before), sizes)
    before, after = report["lines"], report["kept_lines"]
    yield Headline("Lines kept", summary.share(after, before), f"{before:,} → {after:,}")
    if stored := report.get("stored_bytes"):
        was = f"on disk, language model included; it was {format_bytes(stored['before'])}"
        yield Headline("Whole model", format_bytes(stored["after"]), was)
    if bleu := report["bleu"]:
        scores = f"{bleu['before']:.2f} → {bleu['after']:.2f}" + ", tuned on it" * bleu["retuned"]
        yield Headline("Dev BLEU", f"{bleu['after'] - bleu['before']:+.2f}", scores)


def _draw_distribution(distribution: Report, threshold: float | None, axes: Axes) -> None:
    unit = distribution["unit"]
    edges = np.arcsinh(np.array(distribution["edges"]) / unit)
    kept = np.array(distribution["kept"])
    dropped = distribution["lines"] - kept
    # Side by side, since stacked parts of a bar on a logarithmic axis belie their shares.
    halves = np.interp(np.arange(2 * len(kept) + 1) / 2, np.arange(len(edges)), edges)
    axes.stairs(np.kron(dropped, [1, 0]), halves, fill=True, color=MUTED, label="it votes to drop")
    axes.stairs(
        np.kron(kept, [0, 1]), halves, fill=True, color=COLOURS[0], label="it votes to keep"
    )
    if threshold is not None:
        place = float(np.arcsinh(threshold / unit))
        axes.axvline(place, color=COLOURS[1], zorder=0.9, label=f"threshold {threshold:.4g}")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    decades = [sign * unit * 10.0**power for sign in (-1, 1) for power in range(30)]
    ticks = sorted(t for t in [0, *decades] if edges[0] <= np.arcsinh(t / unit) <= edges[-1])
    ticks = (
        ticks[:: len(ticks) // _MOST_TICKS + 1] if len(ticks) > 1 else distribution["edges"][::12]
    )
    axes.set_xticks(np.arcsinh(np.array(ticks) / unit), [f"{tick:.4g}" for tick in ticks])
    axes.set(ylabel="lines", ylim=(0.7, 2 * max(1, *distribution["lines"])), yscale="log")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.minorticks_off()


def _distributions(report: Report) -> Iterator[Html]:
    for criterion in report["criteria"]:
        name = criterion["name"]
        distribution = report["distributions"][name]
        caption = f"{name.capitalize()}: {_MEANINGS.get(name, 'its score')}."
        if infinite := report["lines"] - sum(distribution["lines"]):
            kept = criterion["lines"] - sum(distribution["kept"])
            caption += f" Infinite scores are not drawn: {infinite:,}, of which it keeps {kept:,}."
        yield chart(
            partial(_draw_distribution, distribution, criterion["threshold"]),
            caption,
            1.9,
            _BESIDE_LEGEND,
        )


def _draw_lengths(lengths: list[Report], axes: Axes) -> None:
    places = [length["source_length"] for length in lengths]
    axes.bar(places, [length["before"] for length in lengths], color=MUTED, label="dropped")
    bars = axes.bar(places, [length["after"] for length in lengths], color=COLOURS[0], label="kept")
    axes.bar_label(bars, [summary.share(row["after"], row["before"]) for row in lengths], padding=2)
    axes.set_xticks(places, [f"{place}{'+' * (place == LONGEST_LENGTH)}" for place in places])
    axes.set(xlabel="source symbols", ylabel="lines")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend()


def _draw_curves(curves: Report, kept_bytes: int, axes: Axes) -> None:
    first = next(iter(curves.values()))
    total, full = first["bytes"][-1], first["bleu"][-1]
    for label, curve in curves.items():
        axes.plot(100 * np.array(curve["bytes"]) / total, curve["bleu"], "o-", ms=3, label=label)
    axes.axhline(full, color=MUTED, linewidth=1, zorder=1)
    axes.axvline(100 * kept_bytes / total, color=MUTED, linestyle=":", label="this model")
    axes.set(xscale="log", xlabel="uncompressed bytes kept", ylabel="dev BLEU")
    low, high = axes.get_xlim()
    ticks = [tick for tick in (0.2, 0.5, 1, 2, 5, 10, 20, 50, 100) if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick:g}%" for tick in ticks])
    axes.minorticks_off()
    axes.legend()


def _curves(report: Report) -> Iterator[Html]:
    if report["curves"]:
        draw = partial(_draw_curves, report["curves"], report["kept_bytes"])
        caption = "Averaged over weights near the model's own, so a little below a tuned score."
        yield section("Size against BLEU", chart(draw, caption))


def _samples(report: Report, kept: bool) -> Html:
    rows = [
        [
            sample["source"],
            sample["target"],
            (", ".join(sample["voters"]) or "none")
            + " (its word's last entry)" * sample["rescued"],
        ]
        for sample in report["samples"]
        if sample["kept"] == kept
    ]
    return table(["Source", "Target", "Votes"], rows, 3)


def write_report(path: Path, report: Report) -> None:
    bleu = map(paragraph, summary.bleu_notes(report))
    lengths = chart(
        partial(_draw_lengths, report["by_length"]), "Lines by source length.", 2.6, _ABOVE_LABEL
    )
    settings = [(name, element("code", value)) for name, value in report["settings"].items()]
    write_page(
        path,
        "Pruning report",
        report["model"],
        headlines(*_headlines(report)),
        section("Before and after", _rows(summary.size_rows(report)), *bleu),
        *_curves(report),
        section("The criteria", _rows(summary.criterion_rows(report), 2), *_distributions(report)),
        section(
            "How the voters overlap",
            _rows(summary.overlap_rows(report)),
            paragraph(" ".join(summary.vote_notes(report))),
        ),
        section("What is kept, by length", lengths),
        section("Some pairs that were kept", _samples(report, kept=True)),
        section("Some pairs that were dropped", _samples(report, kept=False)),
        section("Settings", table(["Setting", "Value"], settings, 2)),
    )
