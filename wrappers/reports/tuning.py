"""The report of a tuning run: BLEU by round, the weights' paths and the members' distances."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from moses_ext.tuning.ensemble import Ensemble
from moses_ext.tuning.loop import Tuned
from moses_ext.tuning.rounds import Round
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.space import WeightSpace
from moses_ext.wrappers.reports import page
from moses_ext.wrappers.reports.charts import COLOURS, MUTED, chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {
    Method.PLAIN: "Plain MERT",
    Method.PAPER: "Ensemble MERT as published: each member lacks one feature",
    Method.BAGGED: "Ensemble MERT: each member sees half of the dev set",
}
_LINE_STYLES = ("-", "--", ":", "-.")


def write_tuning_report(path: Path, tuned: Tuned, settings: Settings) -> None:
    last = tuned.rounds[-1]
    gain = f"{tuned.bleu - tuned.initial_bleu:+.2f} from {tuned.initial_bleu:.2f}"
    # Too few sentences or features turn an ensemble into plain MERT.
    method = settings.method if last.ensemble else Method.PLAIN
    page.write_page(
        path,
        "Tuning report",
        f"{_METHODS[method]}. Seed {settings.seed}.",
        page.headlines(
            page.Headline("Dev BLEU", f"{tuned.bleu:.2f}", gain),
            page.Headline("Rounds", str(last.number), f"of at most {settings.maximum_rounds}"),
            page.Headline("Pool", f"{last.pool_size:,}", f"from {settings.nbest}-best lists"),
        ),
        _bleu_section(tuned.rounds),
        _weights_section(tuned),
        *([_members_section(last.ensemble)] if last.ensemble else []),
    )


def _bleu_section(rounds: Sequence[Round]) -> page.Html:
    def draw(axes: Axes) -> None:
        numbers = [done.number for done in rounds]
        axes.plot(numbers, [done.dev_bleu for done in rounds], "o-", label="decoded, going in")
        axes.plot(numbers, [done.pool_bleu for done in rounds], "s--", label="pool, optimised")
        axes.set(xlabel="round", ylabel="BLEU", xticks=numbers)
        axes.legend()

    rows = [
        (
            done.number,
            f"{done.dev_bleu:.2f}",
            f"{done.pool_size:,}",
            f"{done.new_hypotheses:,}",
            done.outcome,
            f"{done.pool_bleu:.2f}",
        )
        for done in rounds
    ]
    return page.section(
        "BLEU by round",
        chart(draw, "The curves meet when the pool holds what the decoder would find."),
        page.table(["Round", "Dev BLEU", "Pool", "New", "Optimised by", "Pool BLEU"], rows),
    )


def _weights_section(tuned: Tuned) -> page.Html:
    space = WeightSpace.around(tuned.rounds[0].weights)
    paths = np.array([space.initial, *(space.vector(done.tuned) for done in tuned.rounds)]).T

    def draw(axes: Axes) -> None:
        for number, (label, values) in enumerate(zip(space.labels, paths, strict=True)):
            style = _LINE_STYLES[number // len(COLOURS) % len(_LINE_STYLES)]
            axes.plot(values, style, label=label)
        axes.set(xlabel="after round", ylabel="weight", xticks=range(paths.shape[1]))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + len(paths) // 21)

    columns = zip(space.labels, space.initial, space.vector(tuned.weights), strict=True)
    rows = [(label, f"{first:.6f}", f"{final:.6f}") for label, first, final in columns]
    caption = "The path of each weight."
    if tuned.weights != tuned.rounds[-1].tuned:
        best = next(n for n, done in enumerate(tuned.rounds) if done.weights == tuned.weights)
        caption += f" The tuned weights are those after round {best}, which scored best."
    return page.section(
        "Weights",
        chart(draw, caption, height=4),
        page.table(["Weight", "Initial", "Tuned"], rows),
    )


def _draw_distances(ensemble: Ensemble, axes: Axes) -> None:
    distances = ensemble.distances
    for row, dropped in enumerate(ensemble.dropped):
        others = np.delete(distances[row], row)
        colour = COLOURS[3] if dropped else COLOURS[0]
        axes.plot(others, np.full(len(others), row), "|", color=colour)
    axes.axvline(ensemble.threshold, color=MUTED, linestyle="--")
    axes.set_yticks(range(len(distances)), [member.name for member in ensemble.members])
    axes.set(xlabel="distance to each other member", ylim=(len(distances), -1))


def _members_section(ensemble: Ensemble) -> page.Html:
    caption = (
        f"A member is dropped (red) if more than half of its distances are above the threshold of "
        f"{ensemble.threshold:.3f} (dashed)."
    )
    far = (ensemble.distances > ensemble.threshold).sum(axis=1)
    rows = [
        (member.name, "dropped" if dropped else "kept", f"{member.bleu:.2f}", above)
        for member, dropped, above in zip(ensemble.members, ensemble.dropped, far, strict=True)
    ]
    return page.section(
        "Members of the last round",
        chart(partial(_draw_distances, ensemble), caption, height=1 + 0.15 * len(rows)),
        page.table(["Member", "", "BLEU on its sentences", "Distances above"], rows, 2),
    )
