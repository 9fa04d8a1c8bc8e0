"""The paper's theorem on the rate when the minimum is a data point, shown on examples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qpw_cli import solver
from qpw_cli._arrays import Floats
from qpw_cli.experiments._exhibits import Chart, Exhibit, Layout, Measure, Row, Sheet
from qpw_cli.experiments._experiment import grouped
from qpw_cli.experiments._plots import (
    COLOURS,
    MARKERS,
    colour_of_q,
    column,
    decade_axis,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The minimum is the origin in both. In the cross the others' pulls cancel there, for every q. In
# the tee they leave ‖∇D‖ = 1 at q = 1, which a weight ξ > 1 on the origin holds.
_CROSS = np.array([(0, 0), (1, 0), (-1, 0), (0, 2), (0, -2)], dtype=float)
_TEE = np.array([(0, 0), (4, 0), (-3, 0), (0, 5)], dtype=float)
_START = np.array([0.6, 0.9])


def _ratios(points: Floats, q: float, xi: float) -> Iterator[Row]:
    weights = np.array([xi] + [1.0] * (len(points) - 1))
    # Stop at 1e-9: nearer than that, the rounding of the others' pull would show.
    options = solver.Options.checked("qpwaws").but(radius=1e-9)
    _, trace = solver.follow(points, q, options, _START, weights)
    errors = np.linalg.norm(trace.points, axis=1).tolist()
    pull = float(np.linalg.norm(solver.subgradient(points[0], points, q, weights)))
    for p in range(len(errors) - 1):
        if errors[p] < 1e-9 or errors[p + 1] == 0:
            break
        ratio, limit = errors[p + 1] / errors[p], pull / xi if q == 1 else 0.0
        yield {"q": q, "weight": xi, "p": p, "error": errors[p], "ratio": ratio, "limit": limit}


def _draw(rows: list[Row], figure: Figure) -> None:
    figure.set_size_inches(7.6, 3.2)
    above, at_one = figure.subplots(1, 2)
    above.set_title("1 < q < 2: the ratio falls to 0")
    at_one.set_title("q = 1: the ratio tends to ‖∇D‖ / ξ (dotted)")
    for (q, xi), curve in grouped(rows, ("q", "weight")).items():
        panel = at_one if q == 1 else above
        n = len(panel.get_legend_handles_labels()[0])
        p, ratios = column(curve, "p"), column(curve, "ratio")
        label = f"ξ = {xi:g}" if q == 1 else f"q = {q:g}"
        colour = COLOURS[n] if q == 1 else colour_of_q(q)
        values = ratios if q == 1 else np.log10(ratios)
        panel.plot(
            p, values, marker=MARKERS[n], color=colour, label=label, markevery=1 + len(p) // 25
        )
        if q == 1:
            panel.axhline(curve[0]["limit"], linestyle=":", color=colour, linewidth=1)
    for panel in (above, at_one):
        panel.set(xlabel="iteration p", ylabel="error ratio")
        panel.legend(loc="lower left" if panel is above else "lower right")
        whole_ticks(panel)
    at_one.set_ylim(0, 1)
    decade_axis(above)


def present() -> Iterator[Exhibit]:
    rows = [row for q in (1.1, 1.5, 1.7, 1.9) for row in _ratios(_CROSS, q, 1.0)]
    rows += [row for xi in (1.25, 2.0, 4.0) for row in _ratios(_TEE, 1.0, xi)]
    yield Sheet("rate_theorem", rows)
    yield Layout(
        "rate_theorem",
        "The last error ratio before the iterates are within 1e-9 of a minimum on a data point.",
        [curve[-1] for curve in grouped(rows, ("q", "weight")).values()],
        [
            Measure("Iteration", ("p",), "d"),
            Measure("Ratio", ("ratio",), ".6f"),
            Measure("Theorem's limit", ("limit",), ".6f"),
        ],
        across=(),
        down=("q", "weight"),
    )
    caption = (
        "The ratio of successive distances to a minimum that is a data point of weight ξ. "
        "Left: five points in a cross. Right: four points in a T."
    )
    yield Chart("rate_theorem", caption, lambda figure: _draw(rows, figure))
