"""The figure of `qpw solve`: points in the plane, their medians, and the paths to them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qpw_cli import data, solver
from qpw_cli._text import counted, printable
from qpw_cli.report._answers import Answer

_MOST_POINTS = 20_000  # more only cover each other
_MARKERS = "*PXD^vs<>ph"
_MOST_LABELS = 10  # as many as there are colours
_GRID = 160  # lines each way, at which the contours look smooth
_MOST_TERMS = 3000  # points that the contours are summed over, which takes about a second
_ESCAPE = "#E69F00"


def _draw_contours(panel: Axes, points: data.Points, answer: Answer) -> None:
    """Of one solve's cost, over all that the panel shows."""
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    reach = 0.8 * max(right - left, top - bottom)  # equal axes will widen one of the two
    steps = np.linspace(-reach, reach, _GRID)
    x, y = np.meshgrid((left + right) / 2 + steps, (bottom + top) / 2 + steps)
    rows = dict(points.parts())[answer.group]
    among = points.coordinates[rows]
    weights = np.ones(len(among)) if points.weights is None else points.weights[rows]
    stride = 1 + len(among) // _MOST_TERMS
    cost = np.zeros_like(x)
    for (a, b), weight in zip(among[::stride], weights[::stride], strict=True):
        cost += weight * (np.hypot(x - a, y - b) / reach) ** answer.q
    # Each level encloses a fixed share of the area, so they crowd neither the rim nor the middle.
    levels = np.unique(np.quantile(cost, np.linspace(0.03, 0.9, 14) ** 2))
    limits = panel.dataLim.frozen()
    lines = panel.contour(x, y, cost, levels, colors="0.75", linewidths=0.7, zorder=0.5)
    lines.sticky_edges.x[:] = lines.sticky_edges.y[:] = []
    panel.dataLim.set(limits)
    panel.autoscale_view()
    panel.grid(False)


def _draw_path(panel: Axes, trace: solver.Trace, colour: str) -> None:
    panel.plot(*trace.points.T, ".-", color=colour, linewidth=1)
    panel.plot(*trace.points[0], "s", color="white", markeredgecolor="black", markersize=6)
    for p in (p for p, step in enumerate(trace.steps) if step == "escape"):
        panel.plot(*trace.points[p - 1 : p + 1].T, color=_ESCAPE, linewidth=3, zorder=1.9)
        if trace.trials[p]:
            words = counted(trace.trials[p], "trial")
            panel.annotate(
                words, trace.points[p - 1], (6, -11), textcoords="offset points", fontsize=8
            )


def draw_points(points: data.Points, answers: Sequence[Answer], figure: Figure) -> None:
    """Colour tells groups, and shape tells q. A solve that was traced has its path drawn."""
    figure.set_size_inches(6.4, 4.6)
    panel = figure.add_subplot()
    groups = dict(points.parts())
    colours = {group: f"C{n % 10}" for n, group in enumerate(groups)}
    markers = {
        q: _MARKERS[n % len(_MARKERS)]
        for n, q in enumerate(dict.fromkeys(q for _, q, _ in answers))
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
    for group, q, solution in answers:
        colour = "C3" if group is None else colours[group]
        if solution.trace:
            _draw_path(panel, solution.trace, colour)
        panel.plot(
            *solution.point, markers[q], color=colour, markersize=10, markeredgecolor="black"
        )

    keys = [(f"median, q = {q:g}", marker, "white") for q, marker in markers.items()][:_MOST_LABELS]
    if points.groups and len(groups) <= _MOST_LABELS:
        keys += [(printable(group)[:30], "o", colours[group]) for group in points.groups]
    handles = [
        Line2D([], [], linestyle="", marker=m, color=c, markersize=8, markeredgecolor="black")
        for _, m, c in keys
    ]
    labels = [label for label, _, _ in keys]
    titles = [f"One point in {stride} is drawn"] * (stride > 1)
    if (first := answers[0]).solution.trace:
        _draw_contours(panel, points, first)
        of_group = f", {printable(first.group)[:30]}" if first.group else ""
        titles.append(f"Contours of the cost at q = {first.q:g}{of_group}")
        labels += ["start", "iterates", "escape"]
        handles += [
            Line2D([], [], linestyle="", marker="s", color="white", markeredgecolor="black"),
            Line2D([], [], marker=".", color="0.3" if points.groups else "C3", linewidth=1),
            Line2D([], [], color=_ESCAPE, linewidth=3),
        ]
    figure.legend(handles, labels, loc="outside right upper")
    panel.set(xlabel=printable(points.columns[0]), ylabel=printable(points.columns[1]))
    panel.set_aspect("equal", adjustable="datalim")
    panel.set_title(". ".join(titles))
