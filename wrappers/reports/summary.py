"""The closing summary of a pruning run, in words."""

from __future__ import annotations

from collections.abc import Sequence

from moses_ext.pruning.report import Report
from moses_ext.values import format_bytes


def share(part: float, whole: float) -> str:
    """A share as a percentage, which rounding never turns from some to none or from most to all."""
    shown = f"{part / whole:.1%}" if whole else "-"
    return {"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(shown, shown) if 0 < part < whole else shown


def columns(rows: Sequence[Sequence[str]], text_columns: int = 1) -> list[str]:
    """Align text to the left and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i < text_columns else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def size_rows(report: Report) -> list[list[str]]:
    rows = [["File", "Lines before", "after", "Size before (uncompressed)", "after", "kept"]]
    for table in [*report["tables"], *report.get("language_models", ())]:
        before, after = table["before"], table["after"]
        lines = [f"{size['lines']:,}" for size in (before, after)]
        sizes = [format_bytes(size["bytes"]) for size in (before, after)]
        rows.append([table["file"], *lines, *sizes, share(after["bytes"], before["bytes"])])
    return rows


def criterion_rows(report: Report) -> list[list[str]]:
    return [["Criterion", "Keeps", "Lines", "Share"]] + [
        [c["name"], c["rule"], f"{c['lines']:,}", share(c["lines"], report["lines"])]
        for c in report["criteria"]
    ]


def overlap_rows(report: Report) -> list[list[str]]:
    return [["Votes from", "Lines", "Kept"]] + [
        [" + ".join(o["voters"]) or "none", f"{o['lines']:,}", f"{o['kept']:,}"]
        for o in report["overlap"]
    ]


def vote_notes(report: Report) -> list[str]:
    notes = []
    if len(report["criteria"]) > 1:
        notes.append(f"A pair needs {report['quorum']} of {len(report['criteria'])} votes.")
    if rescued := report["rescued_words"]:
        lines = "1 more line stays" if rescued == 1 else f"{rescued:,} more lines stay"
        notes.append(f"{lines} so that no word becomes unknown.")
    if added := report.get("top_up_lines"):
        lines = "1 more line stays" if added == 1 else f"{added:,} more lines stay"
        notes.append(f"{lines} because the corpus is small.")
    if report["probability_column"]:
        notes.append(f"Probabilities are read from {report['probability_column']}.")
    return notes


def describe_vote(report: Report) -> list[str]:
    lines = columns(criterion_rows(report), 2)
    if len(report["criteria"]) > 1:
        lines += ["", *columns(overlap_rows(report))]
    notes = vote_notes(report)
    return [*lines, "", *notes] if notes else lines


def describe_bleu(bleu: Report) -> str:
    low, high = bleu["change_interval"]
    retuned = " pruning and tuning on it" * bleu["retuned"]
    return (
        f"Dev BLEU: {bleu['before']:.2f} before, {bleu['after']:.2f} after{retuned} "
        f"({bleu['after'] - bleu['before']:+.2f}; 95% interval {low:+.2f} to {high:+.2f})."
    )


def describe_choice(choice: Report) -> str:
    low, high = choice["loss_interval"]
    small, size, large = (
        share(size, choice["total_bytes"])
        for size in (choice["size_interval"][0], choice["size"], choice["size_interval"][1])
    )
    return (
        f"The smoothed curve is within {choice['max_loss']:g} BLEU from {size} of the bytes (95% "
        f"interval {small} to {large}). Its loss there is {choice['loss']:.2f} "
        f"({low:.2f} to {high:.2f})."
    )


def describe_word_penalty(penalty: Report) -> str:
    before, after = (f"{penalty[f'length_ratio_{when}']:.1%}" for when in ("before", "after"))
    length = f"The pruned model's output was {before} as long as the full model's"
    if penalty["after"] == penalty["before"]:
        return f"{length}, and the weights stay."
    return (
        f"{length}. Changing the word penalty from {penalty['before']:.4g} to "
        f"{penalty['after']:.4g} makes it {after}; --keep-weights turns that off."
    )


def describe_estimate(estimate: Report) -> str:
    low, high = estimate["loss_interval"]
    return (
        f"Estimated loss: {estimate['loss']:.2f} BLEU (95% interval {low:.2f} to {high:.2f}), on "
        f"{estimate['sentences']:,} training sentences held out."
    )


def describe_stored_bytes(sizes: Report) -> str:
    before, after, models = sizes["before"], sizes["after"], sizes["language_models"]
    return (
        f"The whole model takes {format_bytes(after)} on disk, and took {format_bytes(before)}; "
        f"{share(models, after)} of it is language model."
    )


def bleu_notes(report: Report) -> list[str]:
    notes = {
        "stored_bytes": describe_stored_bytes,
        "choice": describe_choice,
        "word_penalty": describe_word_penalty,
        "bleu": describe_bleu,
        "estimate": describe_estimate,
    }
    return [describe(report[key]) for key, describe in notes.items() if report.get(key)]


def describe_run(report: Report) -> str:
    lines = [*describe_vote(report), "", *columns(size_rows(report))]
    if notes := bleu_notes(report):
        lines += ["", *notes]
    return "\n".join(lines)
