"""Table 4: the time and the iterates of a solve, beside those of the qPWA baseline."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from qpw_cli import data, solver
from qpw_cli._arrays import Ints
from qpw_cli._jit import compiling, kernels_ready
from qpw_cli._text import listed
from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Row, Sheet, mean_and_std
from qpw_cli.experiments._experiment import Experiment, Study, each, grouped
from qpw_cli.experiments._plots import (
    colour_of_q,
    column,
    decade_axis,
    heat_maps,
    panel_charts,
    style_of_method,
    whole_ticks,
)
from qpw_cli.experiments._windows import (
    MethodCell,
    count_notes,
    counts,
    evenly,
    medians,
    method_name,
    middle_window,
    prices_of,
    spread,
    studied,
    which_windows,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _run(market: data.Market, cell: MethodCell, method: str) -> tuple[Ints, Ints]:
    """Each window's iterates, which count an escape's trials too, and its status."""
    if method == "certified":  # which has no escapes, and is slow to study
        out = medians(market, cell, method)
        return out.iterations, out.status
    out, details = studied(market, cell, method, afresh=True)
    return out.iterations + details.trials, out.status


def _timed(market: data.Market, cell: MethodCell, method: str) -> tuple[Row, Ints]:
    # Any window may be the first to need some kernel. If one was loaded or compiled, time again.
    for _ in range(2):
        kernels, began = kernels_ready(), time.perf_counter()
        with compiling("always"):
            iterates, statuses = _run(market, cell, method)
        seconds = time.perf_counter() - began
        if kernels_ready() == kernels:
            break
    return {"seconds_mean": seconds / len(statuses)} | spread("iters", iterates), statuses


def measure(market: data.Market, cell: MethodCell) -> Row:
    prices_of(market)  # which keeps them, so that they are no part of the time
    ours, statuses = _timed(market, cell, cell.method)
    plain, baseline = _timed(market, cell, "qpwa")
    beside = {f"baseline_{name}": value for name, value in plain.items()}
    return ours | beside | counts(statuses, baseline)


def _errors(study: Study, rows: list[Row]) -> Iterator[Row]:
    """How far above the least cost each iterate is in one window, with the paper's methods."""
    cell, dataset = study.cell_of(rows[0]), rows[0]["dataset"]
    points, first = middle_window(study.markets[dataset], cell.window)
    limit = solver.Options.checked("qpwaws", tol=1e-15, max_iter=10_000)
    least = solver.follow(points, cell.q, limit)[0].cost
    place = {"dataset": dataset, "window": cell.window, "first_period": first, "q": cell.q}
    for method in dict.fromkeys([*column(rows, "method"), "qpwaws", "qpwa"]):
        costs = solver.follow(points, cell.q, cell.options(method))[1].costs
        for p, error in enumerate((costs / least - 1).tolist() if least else []):
            yield place | {"method": method, "iteration": p, "error": error}


def _draw(methods: Sequence[str], panel: Axes, rows: list[Row]) -> None:
    for (q, method), curve in grouped(rows, ("q", "method")).items():
        curve = [row for row in curve if row["error"] > 1e-14]  # below that is rounding
        panel.plot(
            column(curve, "iteration"),
            np.log10(column(curve, "error")),
            **style_of_method(method, methods) | {"color": colour_of_q(q)},
            label=f"{method_name(method)}, q = {q:g}",
        )
    panel.set(xlabel="iteration", ylabel="cost / least cost − 1")
    whole_ticks(panel)
    decade_axis(panel)


def _interpreted(study: Study) -> list[str]:
    slow = [m for m in study.axes["method"] if not solver.as_method(m).compiled]
    note = f"Run in Python, so not to be timed against the compiled methods: {listed(slow)}."
    return [note] * bool(slow)


def present(study: Study) -> Iterator[Exhibit]:
    seconds, iters = Measure("Time", ("seconds_mean",), ".4e"), mean_and_std("Iters", "iters")
    across, down = ("window", "conventions"), ("dataset", "q")
    yield Layout(
        "cost",
        study.titled("Table 4", "Seconds and iterates for one window (mean ± STD)."),
        study.rows,
        [seconds, iters],
        across,
        down,
        notes=[
            "Times belong to the computer that took them, and are never checked.",
            *_interpreted(study),
        ],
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
        notes=count_notes(study.good) + _interpreted(study),
    )
    rows, shown = study.slice("dataset", "q", "method")
    errors = [
        point
        for market in grouped(rows, ["dataset"]).values()
        for alike in evenly(grouped(market, ["q"]).values(), 3)
        for point in _errors(study, alike)
    ]
    yield Sheet("cost_errors", errors)
    caption = (
        "Cost error against iteration. qPWA starts on a window's mean, and qPWAWS on its oldest "
        f"price. {which_windows(errors)}"
    )
    draw = partial(_draw, study.axes["method"])
    yield from panel_charts("cost_errors", caption, errors, ["dataset"], draw, shown)
    yield from heat_maps(study, "cost", "mean iterates", lambda row: row["iters_mean"])


EXPERIMENT = Experiment(
    "Table 4: the time and iterates of a solve, beside qPWA's.",
    "How much time, and how many iterates, does one window's median take?",
    MethodCell,
    each(measure),
    present,
    timed=True,
)
