"""The figure of `qpw solve`: points in the plane, and their medians."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qpw_cli import data
from qpw_cli._arrays import Floats
from qpw_cli._text import printable

_MOST_POINTS = 20_000  # more only cover each other
_MARKERS = "*PXD^vs<>ph"
_MOST_LABELS = 10


def draw_points(
    points: data.Points, medians: Sequence[tuple[str | None, float, Floats]], figure: Figure
) -> None:
    """`medians` holds each solve's group, q and point. Colour tells groups, and shape tells q."""
    figure.set_size_inches(6.4, 4.6)
    panel = figure.add_subplot()
    groups = dict(points.parts())
    colours = {group: f"C{n % 10}" for n, group in enumerate(groups)}
    markers = {
        q: _MARKERS[n % len(_MARKERS)]
        for n, q in enumerate(dict.fromkeys(q for _, q, _ in medians))
    }
    stride = 1 + len(points.coordinates) // _MOST_POINTS
    size = 16 if len(points.coordinates) < 1000 else 3
    for group, rows in groups.items():
        x, y = points.coordinates[rows][::stride].T
        shares = (
            1.0
            if points.weights is None
            else points.weights[rows][::stride] / points.weights.max() * 4
        )
        panel.scatter(
            x, y, size * shares, colours[group], alpha=0.5, linewidths=0, rasterized=size < 16
        )
    for group, q, point in medians:
        colour = "C3" if group is None else colours[group]
        panel.plot(*point, markers[q], color=colour, markersize=10, markeredgecolor="black")

    keys = [(f"median, q = {q:g}", marker, "white") for q, marker in markers.items()][:_MOST_LABELS]
    if points.groups and len(groups) <= _MOST_LABELS:
        keys += [(printable(group)[:30], "o", colours[group]) for group in points.groups]
    handles = [
        Line2D([], [], linestyle="", marker=m, color=c, markersize=8, markeredgecolor="black")
        for _, m, c in keys
    ]
    figure.legend(handles, [label for label, _, _ in keys], loc="outside right upper")
    panel.set(xlabel=printable(points.columns[0]), ylabel=printable(points.columns[1]))
    panel.set_aspect("equal", adjustable="datalim")
    if stride > 1:
        panel.set_title(f"One point in {stride} is drawn")
