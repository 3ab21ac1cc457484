"""What a build made and how well it translates: the closing summary, and the page."""

from __future__ import annotations

from pathlib import Path

from moses_ext.pruning.report import Report
from moses_ext.values import format_bytes
from moses_ext.wrappers.reports import page
from moses_ext.wrappers.reports.packing import part_rows, point_rows
from moses_ext.wrappers.reports.summary import columns, share


def _text(report: Report) -> str:
    held_out = report["held_out"]
    return (
        f"{report['sentence_pairs']:,} sentence pairs to train on, {held_out['dev']:,} to tune on "
        f"and {held_out['test']:,} to test on."
    )


def score_rows(report: Report) -> list[list[str]]:
    models = {"Full model": ("model_bytes", "full"), "Packed file": ("bytes", "test")}
    return [["", "Size", "Test BLEU", "chrF"]] + [
        [name, format_bytes(report[size]), *(f"{score:.2f}" for score in report[scores].values())]
        for name, (size, scores) in models.items()
    ]


def describe_build(report: Report) -> list[str]:
    lines = [_text(report), "", *columns(score_rows(report))]
    for sample in report["samples"]:
        lines += ["", *(f"{name:13}{text}" for name, text in sample.items())]
    return lines


def write_build_report(path: Path, report: Report) -> None:
    def section(title: str, rows: list[list[str]], text_columns: int = 1) -> page.Html:
        return page.section(title, page.table(rows[0], rows[1:], text_columns))

    size, test = report["bytes"], report["test"]
    samples = [[*sample.values()] for sample in report["samples"]]
    content = [
        page.headlines(
            page.Headline(
                "File", format_bytes(size), f"{share(size, report['model_bytes'])} of the model"
            ),
            page.Headline("BLEU", f"{test['bleu']:.2f}", "on held-out text"),
            page.Headline("chrF", f"{test['chrf']:.2f}", "on held-out text"),
        ),
        section("Held-out scores", score_rows(report)),
        section("Samples", [["Source", "Reference", "Translation"], *samples], 3),
        section("What the file holds", part_rows(report["parts"])),
    ]
    if "curve" in report:
        content += [section("Other sizes, before tuning again", point_rows(report["curve"]), 0)]
    page.write_page(path, "A packed model", _text(report), *content)
