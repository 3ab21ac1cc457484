"""The report of a tuning run: scores by round, the weights, the members and what features add."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from moses_ext.tuning.ensemble import Ensemble
from moses_ext.tuning.rounds import Round
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.space import WeightSpace
from moses_ext.tuning.tuner import Tuned
from moses_ext.wrappers.reports import page
from moses_ext.wrappers.reports.charts import COLOURS, MUTED, chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {
    Method.PLAIN: "Plain {}",
    Method.PAPER: "Ensemble {} as published: each member lacks one feature",
    Method.BAGGED: "Ensemble {}",
}
_MOST_SPARSE = 20
_LINE_STYLES = ("-", "--", ":", "-.")


def write_tuning_report(path: Path, tuned: Tuned, settings: Settings) -> None:
    first, last, metric = tuned.rounds[0].dev_score, tuned.rounds[-1], str(settings.metric)
    gain = f"{tuned.score - first:+.2f} from {first:.2f}"
    # Too few sentences or features turn an ensemble into a plain run.
    method = settings.method if last.ensemble else Method.PLAIN
    page.write_page(
        path,
        "Tuning report",
        f"{_METHODS[method].format(settings.algorithm.value)}. Seed {settings.seed}.",
        page.headlines(
            page.Headline(f"Dev {metric}", f"{tuned.score:.2f}", gain),
            page.Headline("Rounds", str(last.number), f"of at most {settings.maximum_rounds}"),
            page.Headline("Pool", f"{last.pool_size:,}", f"from {settings.nbest}-best lists"),
        ),
        _scores_section(tuned.rounds, settings),
        _weights_section(tuned),
        *_sparse_section(tuned),
        *([_members_section(last.ensemble, metric)] if last.ensemble else []),
        *([_costs_section(last.ensemble, metric)] if last.ensemble and last.ensemble.costs else []),
    )


def _scores_section(rounds: Sequence[Round], settings: Settings) -> page.Html:
    metric = str(settings.metric)

    def draw(axes: Axes) -> None:
        numbers = [done.number for done in rounds]
        axes.plot(numbers, [done.dev_score for done in rounds], "o-", label="decoded, going in")
        axes.plot(numbers, [done.pool_score for done in rounds], "s--", label="pool, optimised")
        axes.set(xlabel="round", ylabel=metric, xticks=numbers)
        axes.legend()

    rows = [
        (
            done.number,
            f"{done.dev_score:.2f}",
            f"{done.pool_size:,}",
            f"{done.new_hypotheses:,}",
            done.outcome(settings),
            f"{done.pool_score:.2f}",
        )
        for done in rounds
    ]
    return page.section(
        f"{metric} by round",
        chart(draw, "The curves meet when the pool holds what the decoder would find."),
        page.table(
            ["Round", f"Dev {metric}", "Pool", "New", "Optimised by", f"Pool {metric}"], rows
        ),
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
    if not tuned.origin:
        caption += " The initial weights are kept, since nothing shows that later ones are better."
    elif tuned.origin < len(tuned.rounds):
        caption += f" The tuned weights are those after round {tuned.origin}, which scored best."
    return page.section(
        "Weights",
        chart(draw, caption, height=4),
        page.table(["Weight", "Initial", "Tuned"], rows),
    )


def _sparse_section(tuned: Tuned) -> list[page.Html]:
    dense = tuned.rounds[0].weights
    sparse = {name: w[0] for name, w in tuned.weights.items() if name not in dense and w[0]}
    largest = sorted(sparse, key=lambda name: -abs(sparse[name]))[:_MOST_SPARSE]
    table = page.table(["Weight", "Tuned"], [(name, f"{sparse[name]:.6f}") for name in largest])
    count = page.paragraph(f"{len(sparse):,} are not 0. These are the largest.")
    return [page.section("Sparse weights", count, table)] if sparse else []


def _costs_section(ensemble: Ensemble, metric: str) -> page.Html:
    costs = sorted(ensemble.costs.items(), key=lambda entry: -entry[1])
    return page.section(
        "What leaving a feature out costs",
        page.paragraph(
            "The loss on the last pool when a weight is held at 0 and the others are tuned again. "
            "On 1,000 sentences, about 0.2 either way is the optimiser's noise."
        ),
        page.table(["Weight", f"{metric} lost"], [(name, f"{cost:.2f}") for name, cost in costs]),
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


def _members_section(ensemble: Ensemble, metric: str) -> page.Html:
    caption = (
        f"A member is dropped (red) if more than half of its distances are above the threshold of "
        f"{ensemble.threshold:.3f} (dashed)."
    )
    far = (ensemble.distances > ensemble.threshold).sum(axis=1)
    rows = [
        (member.name, "dropped" if dropped else "kept", f"{member.score:.2f}", above)
        for member, dropped, above in zip(ensemble.members, ensemble.dropped, far, strict=True)
    ]
    return page.section(
        "Members of the last round",
        chart(partial(_draw_distances, ensemble), caption, height=1 + 0.15 * len(rows)),
        page.table(["Member", "", f"{metric} on its sentences", "Distances above"], rows, 2),
    )
