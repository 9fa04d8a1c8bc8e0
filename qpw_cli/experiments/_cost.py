"""Table 4: the time and the iterates of a solve, beside those of the qPWA baseline."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qpw_cli import data, solver
from qpw_cli._arrays import Floats, Ints
from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Row, Sheet, mean_and_std
from qpw_cli.experiments._experiment import Experiment, Study, each, grouped
from qpw_cli.experiments._plots import (
    COLOURS,
    column,
    decade_axis,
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
    which_windows,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES: dict[solver.Method, str] = {"qpwaws": "o-", "qpwa": "x--"}


def _run(prices: Floats, cell: MethodCell, method: solver.Method) -> tuple[Ints, Ints]:
    """Each window's iterates, which count an escape's trials too, and its status."""
    if method == "certified":
        out = solver.roll(prices, cell.window, cell.q, cell.options(method))
        return out.iterations, out.status
    out, details = solver.study(prices, cell.window, cell.q, cell.options(method).rules())
    return out.iterations + details.trials, out.status


def _timed(prices: Floats, cell: MethodCell, method: solver.Method) -> tuple[Row, Ints]:
    from qpw_cli._jit import kernels_ready

    # Any window may be the first to need some kernel. If one was loaded or compiled, time again.
    for _ in range(2):
        kernels, began = kernels_ready(), time.perf_counter()
        iterates, statuses = _run(prices, cell, method)
        seconds = time.perf_counter() - began
        if kernels_ready() == kernels:
            break
    return {"seconds_mean": seconds / len(statuses)} | spread("iters", iterates), statuses


def measure(market: data.Market, cell: MethodCell) -> Row:
    prices = prices_of(market)
    ours, statuses = _timed(prices, cell, cell.method)
    plain, baseline = _timed(prices, cell, "qpwa")
    beside = {f"baseline_{name}": value for name, value in plain.items()}
    return ours | beside | counts(statuses, baseline)


def _errors(study: Study, row: Row) -> Iterator[Row]:
    """How far above the least cost each iterate is, in one window."""
    cell = study.cell_of(row)
    points, first = middle_window(study.markets[row["dataset"]], cell.window)
    costs = {}
    for method in _STYLES:
        path = solver.trace(points, cell.q, cell.options(method).rules()).path
        costs[method] = (np.linalg.norm(path[:, np.newaxis] - points, axis=2) ** cell.q).sum(axis=1)
    limit = solver.Options.checked("qpwaws", tol=1e-15, max_iter=10_000).rules()
    least = solver.trace(points, cell.q, limit).solution.cost
    for method, values in costs.items():
        for p, error in enumerate((values / least - 1).tolist() if least else []):
            place = {"dataset": row["dataset"], "window": cell.window, "first_period": first}
            yield place | {"q": cell.q, "method": method, "iteration": p, "error": error}


def _draw(panel: Axes, rows: list[Row]) -> None:
    qs = list(dict.fromkeys(column(rows, "q")))
    for (q, method), curve in grouped(rows, ("q", "method")).items():
        curve = [row for row in curve if row["error"] > 1e-14]  # below that is rounding
        panel.plot(
            column(curve, "iteration"),
            np.log10(column(curve, "error")),
            _STYLES[method],
            color=COLOURS[qs.index(q)],
            label=f"{'qPWAWS' if method == 'qpwaws' else 'qPWA'}, q = {q:g}",
        )
    panel.set(xlabel="iteration", ylabel="cost / least cost − 1")
    whole_ticks(panel)
    decade_axis(panel)


def present(study: Study) -> Iterator[Exhibit]:
    seconds, iters = Measure("Time", ("seconds_mean",), ".4e"), mean_and_std("Iters", "iters")
    across, down = ("window", "conventions"), ("dataset", "q")
    yield Layout(
        "cost",
        "Table 4. Seconds and iterates for one window (mean ± STD).",
        study.rows,
        [seconds, iters],
        across,
        down,
        notes=["Times belong to the computer that took them, and are never checked."],
        in_paper=True,
    )
    yield Layout(
        "cost_baseline",
        "Microseconds and iterates for one window, beside qPWA started on the window's mean.",
        study.rows,
        [
            Measure("µs", ("seconds_mean",), lambda row: f"{row['seconds_mean'] * 1e6:.1f}"),
            Measure(
                "qPWA µs",
                ("baseline_seconds_mean",),
                lambda row: f"{row['baseline_seconds_mean'] * 1e6:.1f}",
            ),
            Measure("Iters", ("iters_mean",), ".2f"),
            Measure("qPWA iters", ("baseline_iters_mean",), ".2f"),
            Measure("qPWA stuck", ("baseline_stuck",), "d"),
        ],
        across=(),
        down=("dataset", "window", "q"),
        notes=count_notes(study.good),
    )
    rows, shown = study.slice("dataset", "q")
    chosen = (row for group in grouped(rows, ["dataset"]).values() for row in evenly(group, 3))
    errors = [point for row in chosen for point in _errors(study, row)]
    yield Sheet("cost_errors", errors)
    caption = (
        "Cost error against iteration, for qPWAWS from a window's oldest price and qPWA from its "
        f"mean. {which_windows(errors)}"
    )
    yield from panel_charts("cost_errors", caption, errors, ["dataset"], _draw, shown)
    yield from heat_maps(study, "cost", "mean iterates", lambda row: row["iters_mean"])


EXPERIMENT = Experiment(
    "Table 4: the time and iterates of a solve, beside qPWA's.",
    MethodCell,
    each(measure),
    present,
    timed=True,
)
