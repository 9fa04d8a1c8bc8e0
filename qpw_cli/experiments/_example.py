"""Table 1: six points on which qPWA sticks and qPWAWS does not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from qpw_cli import solver
from qpw_cli.experiments._exhibits import Chart, Exhibit, Layout, Measure, Row, Sheet
from qpw_cli.experiments._experiment import Experiment, Settings, Study
from qpw_cli.experiments._plots import BLUE, ORANGE, column, shared_legend
from qpw_cli.experiments._windows import Rho

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS = np.array([(-2, 0), (-1, 0), (1, 0), (2, 0), (0, 1), (0, -1)], dtype=float)
START = np.array([1.68645, 0])
Q = 1.1
METHODS = ("qpwa", "qpwaws")


class Cell(Settings):
    rho: Rho = solver.RHO


def _follow(method: str, cell: Cell) -> tuple[solver.Solution, solver.Trace]:
    # The table needs rules of its own: a wide radius, and an absolute step.
    options = solver.Options.checked(method, tol=2e-6, rho=cell.rho)
    return solver.follow(POINTS, Q, options.but(radius=1e-4, relative=False), START)


def measure(_: None, cells: Sequence[Cell]) -> Iterator[Row]:
    for method in METHODS:
        solution, trace = _follow(method, cells[0])
        yield {
            "q": Q,
            "method": method,
            "iterations": solution.iterations,
            "status": str(solution.status),
            "x": float(solution.point[0]),
            "y": float(solution.point[1]),
            "cost": solution.cost,
            "gap": solution.gap,
            "trials": int(trace.trials.sum()),
            "first_miss": float(np.linalg.norm(POINTS - trace.points[1], axis=1).min()),
        }


def _draw(paths: list[Row], figure: Figure) -> None:
    figure.set_size_inches(6.4, 4.2)
    panel = figure.add_subplot(aspect="equal", xlabel="x", ylabel="y")
    x, y = np.meshgrid(np.linspace(-2.3, 2.3, 140), np.linspace(-1.25, 1.25, 80))
    cost = sum(np.hypot(x - a, y - b) ** Q for a, b in POINTS)
    contours = panel.contour(
        x, y, cost, [8.4, 8.8, 9.42, 10.5, 12, 14], colors="0.7", linewidths=0.7
    )
    panel.clabel(contours, fontsize=7, fmt="%g")
    panel.plot(*POINTS.T, "ks", markersize=5, label="data points")
    plain, escaping = ([row for row in paths if row["method"] == name] for name in METHODS)
    panel.plot(column(plain, "x"), column(plain, "y"), color=ORANGE, lw=5, alpha=0.5, label="qPWA")
    panel.plot(column(escaping, "x"), column(escaping, "y"), "o-", color=BLUE, label="qPWAWS")
    for text, row, offset, colour in (
        ("start", plain[0], (0, 34), "black"),
        ("qPWA sticks here", plain[-1], (12, -42), ORANGE),
        ("qPWAWS ends\nat the minimum", escaping[-1], (-24, 26), BLUE),
    ):
        panel.annotate(
            text,
            (row["x"], row["y"]),
            offset,
            textcoords="offset points",
            color=colour,
            ha="center",
            arrowprops={"arrowstyle": "->", "color": colour, "shrinkB": 4},
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )
    panel.grid(False)
    shared_legend(figure)


def present(study: Study) -> Iterator[Exhibit]:
    rows, shown = study.slice()
    yield Layout(
        "example",
        f"Table 1. The singularity problem, on six points with q = {Q}.",
        study.good,
        [
            Measure("Iter", ("iterations",), "d"),
            Measure("Status", ("status",), "s"),
            Measure("Point", ("x", "y"), ".6g", "({}, {})"),
            Measure("Cost", ("cost",), ".4f"),
        ],
        across=(),
        down=("method",),
        notes=[
            f"The first iterate is {row['first_miss']:.1e} short of (1, 0). It counts as on that "
            "point only because this table takes 1e-4 as near enough. "
            f"Iter leaves out the {row['trials']} escape trials.{shown}"
            for row in rows[1:]
        ],
        in_paper=True,
    )
    paths = [
        {"method": row["method"], "iteration": p, "x": x, "y": y}
        for row in rows
        for p, (x, y) in enumerate(_follow(row["method"], study.cell_of(row))[1].points.tolist())
    ]
    if paths:
        yield Sheet("example_paths", paths)
        caption = f"Both paths of Table 1 over the cost's contours.{shown}"
        yield Chart("example_paths", caption, partial(_draw, paths))


EXPERIMENT = Experiment(
    "Table 1: where qPWA sticks and qPWAWS escapes.",
    "What happens when an iterate lands on a data point that is not the minimum?",
    Cell,
    measure,
    present,
    uses_data=False,
)
