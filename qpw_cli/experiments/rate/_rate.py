"""Table 5 and Figure 4: the rate of convergence, as the paper measures it and exactly."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from qpw_cli import data, solver
from qpw_cli._arrays import Floats
from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Row, Sheet, mean_and_std
from qpw_cli.experiments._experiment import Experiment, Settings, Study, each, grouped
from qpw_cli.experiments._plots import (
    MARKERS,
    colour_of_q,
    column,
    heat_maps,
    panel_charts,
    whole_ticks,
)
from qpw_cli.experiments._windows import (
    MethodCell,
    count_notes,
    counts,
    evenly,
    middle_window,
    prices_of,
    spread,
    studied,
    which_windows,
)
from qpw_cli.experiments.rate import _theorem

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Extras(Settings):
    theorem: bool = Field(False, description="Also show the rate when the minimum is a data point.")


def _exact(prices: Floats, cell: MethodCell, out: solver.Outcome | None = None) -> Floats:
    """Weiszfeld's exact rates, at the minima of qPWAWS, `out`, or better where it was cut short."""
    out = out or solver.roll(prices, cell.window, cell.q, cell.options())
    minima = out.point.copy()
    thorough = solver.Options.checked("qpwaws", tol=1e-12, max_iter=100_000)
    if cell.options().rules.tol > solver.PAPER_TOL or cell.max_iter < solver.MAX_ITERATIONS:
        minima = solver.roll(prices, cell.window, cell.q, thorough).point
    else:
        for t in np.flatnonzero(out.status != solver.CONVERGED):
            minima[t] = solver.roll(
                prices[t : t + cell.window], cell.window, cell.q, thorough
            ).point
    return solver.exact_rates(prices, cell.window, cell.q, minima)


def measure(market: data.Market, cell: MethodCell) -> Row:
    prices = prices_of(market)
    out, details = studied(market, cell, cell.method)
    known = ~np.isnan(details.rate)
    exact = _exact(prices, cell, out if cell.method == "qpwaws" else None)
    return (
        spread("rate", details.rate[known])
        | spread("exact_rate", exact)
        | {"predicted_rate_mean": float(np.mean(exact / (1 + exact)))}
        | counts(out.status)
        | {"no_rate": int((~known).sum())}
    )


def _sequence(study: Study, row: Row) -> Iterator[Row]:
    """‖y₍ₚ₊₁₎ − y₍ₒ₎‖ / ‖y₍ₚ₎ − y₍ₒ₎‖ for p = 1 … o − 2, in one window."""
    cell = study.cell_of(row)
    points, first = middle_window(study.markets[row["dataset"]], cell.window)
    path = solver.follow(points, cell.q, cell.options(cell.method))[1].points
    exact = float(_exact(points, cell)[0])
    errors = np.linalg.norm(path - path[-1], axis=1).tolist()
    place = {"dataset": row["dataset"], "window": cell.window, "first_period": first, "q": cell.q}
    for p in range(1, len(path) - 2):
        if errors[p]:
            yield place | {"p": p, "ratio": errors[p + 1] / errors[p], "exact_rate": exact}


def _draw(panel: Axes, rows: list[Row]) -> None:
    for marker, ((q,), curve) in zip(MARKERS, grouped(rows, ["q"]).items(), strict=False):
        p, colour = column(curve, "p"), colour_of_q(q)
        panel.plot(p, column(curve, "ratio"), marker=marker, color=colour, label=f"q = {q:g}")
        panel.plot([0.5, p[-1] + 1.5], [curve[0]["exact_rate"]] * 2, ":", color=colour, linewidth=1)
    panel.plot([], [], ":", color="black", linewidth=1, label="exact r")
    panel.set(xlabel="iteration p", ylabel="error ratio", ylim=(0, None))
    whole_ticks(panel)


def present(study: Study) -> Iterator[Exhibit]:
    yield Layout(
        "rate",
        study.titled("Table 5", "The rate of convergence over the last iterates (mean ± STD)."),
        study.rows,
        [mean_and_std("", "rate")],
        notes=count_notes(study.good),
        in_paper=True,
    )
    yield Layout(
        "rate_exact",
        "The exact rate r (mean ± STD), and the r / (1 + r) that the last iterates measure.",
        study.rows,
        [
            mean_and_std("Exact r", "exact_rate", ".4f"),
            Measure("r / (1 + r)", ("predicted_rate_mean",), ".4f"),
            Measure("Measured", ("rate_mean",), ".4f"),
        ],
        across=(),
        down=("dataset", "window", "q"),
        notes=["r is that of Weiszfeld's step, whichever method the last column measures."]
        * (study.axes["method"] != ["qpwaws"]),
    )
    rows, shown = study.slice("dataset", "q")
    # As in the paper, leave out q = 1, whose long curve would squeeze the others.
    rows = [row for row in rows if row["q"] > 1] or rows
    chosen = (row for group in grouped(rows, ["dataset"]).values() for row in evenly(group, 9))
    points = [point for row in chosen for point in _sequence(study, row)]
    yield Sheet("rate_sequences", points)
    caption = study.titled(
        "Figure 4",
        "The ratio of successive distances to the last iterate. Dotted lines mark the exact rate "
        f"r. {which_windows(points)}",
    )
    yield from panel_charts("rate_sequences", caption, points, ["dataset"], _draw, shown)
    yield from heat_maps(study, "rate", "mean exact rate", lambda row: row["exact_rate_mean"])
    if study.extras.theorem:
        yield from _theorem.present()


EXPERIMENT = Experiment(
    "Table 5 and Figure 4: the rate of convergence.",
    "By what factor does the distance from the minimum shrink in each iteration?",
    MethodCell,
    each(measure),
    present,
    Extras,
    tacit=("method",),
)
