"""matplotlib charts as inline SVG, in one style. The same data gives the same bytes."""

from __future__ import annotations

import html
import io
import re
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from moses_ext.wrappers.reports.page import Html, element

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Distinguishable with the common kinds of colour blindness. Series take them in this order.
COLOURS = ("#1d5fa8", "#e08a00", "#00906a", "#cc4a1b", "#b565a7", "#4fb0e0", "#7a6a1f", "#444b54")
MUTED = "#9aa5b1"
_WIDTH_INCHES = 8.4
_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.labelcolor": "#5b6875",
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e9ecf0",
    "legend.frameon": False,
    "svg.fonttype": "none",
    # Labels come from users' files, where a dollar sign is no formula.
    "text.parse_math": False,
    "xtick.color": "#5b6875",
    "ytick.color": "#5b6875",
}


def chart(
    draw: Callable[[Axes], object],
    caption: str,
    height: float = 3.2,
    box: tuple[float, float, float, float] | None = None,
) -> Html:
    """A captioned figure, ``height`` inches high, of what ``draw`` puts on the axes.

    Their ``box`` (left, bottom, width, height) spares measuring the labels, which is half the work.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    text = io.StringIO()
    # The salt replaces random ids; "default" shuts out the user's own matplotlibrc.
    with style.context(["default", {**_STYLE, "svg.hashsalt": caption}]), warnings.catch_warnings():
        # The browser draws the text, so a glyph that matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH_INCHES, height), layout=None if box else "constrained")
        draw(figure.add_axes(box) if box else figure.add_subplot())
        no_metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(text, format="svg", metadata=no_metadata, transparent=True)
    return element("figure", _inline(text.getvalue(), caption), element("figcaption", caption))


def _inline(document: str, label: str) -> Html:
    """Drop what only a file of its own needs, and the group ids that would repeat on a page."""
    opening, _, body = document[document.index("<svg") :].partition(">")
    view_box = re.findall(r'viewBox="[^"]*"', opening)[0]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    return Html(f'<svg {view_box} role="img" aria-label="{html.escape(label)}">{body}')
