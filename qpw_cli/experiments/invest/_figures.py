"""The figures of `invest`: wealth over time, against q, and over q and the window."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from qpw_cli import portfolio
from qpw_cli.experiments._exhibits import Exhibit, Remark, Row, Sheet
from qpw_cli.experiments._experiment import Study, grouped, label_of
from qpw_cli.experiments._plots import (
    COLOURS,
    GREY,
    MARKERS,
    colour_of_q,
    column,
    decade_axis,
    heat_maps,
    panel_charts,
)
from qpw_cli.experiments.invest._cell import (
    BASELINES,
    BUY_AND_HOLD,
    periods_of,
    relatives_of,
    weights_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_A_CURVE = 400  # about one for each pixel of a panel
_DASHES = dict(zip(BASELINES, ("--", ":"), strict=True))


def _decades(row: Row) -> float:
    return float(row["log_cw"] / math.log(10))


def _curves(study: Study, rows: list[Row]) -> Iterator[Row]:
    """One data set's wealth over time: at the lowest, best and highest q, and the baselines'."""
    market = study.markets[rows[0]["dataset"]]
    relatives, (_, labels) = relatives_of(market), periods_of(market)
    by_q = {row["q"]: row for row in rows}
    ledgers: dict[float | str, portfolio.Ledger] = {
        q: portfolio.keep_ledger(weights_of(market, study.cell_of(by_q[q])), relatives)
        for q in sorted({min(by_q), max(rows, key=_decades)["q"], max(by_q)})
    }
    ledgers.update({name: strategy(relatives) for name, strategy in BASELINES.items()})
    kept = np.unique(np.linspace(0, len(labels) - 1, _POINTS_A_CURVE).round().astype(int))
    for strategy, ledger in ledgers.items():
        log_wealth = np.cumsum(np.log(ledger.growth(rows[0]["fee"]))).tolist()
        for t in kept:
            place = {"dataset": market.name, "strategy": strategy, "period": labels[t]}
            yield place | {"log_wealth": log_wealth[t]}


def _draw_over_time(panel: Axes, rows: list[Row]) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    dated = isinstance(rows[0]["period"], str)
    for (strategy,), curve in grouped(rows, ["strategy"]).items():
        when = np.array(column(curve, "period"), dtype="datetime64[us]" if dated else int)
        decades = np.array(column(curve, "log_wealth")) / math.log(10)
        if strategy in _DASHES:
            panel.plot(when, decades, _DASHES[strategy], color=GREY, linewidth=1, label=strategy)
        else:
            panel.plot(
                when,
                decades,
                color=colour_of_q(strategy),
                linewidth=1,
                label=label_of("q", strategy),
            )
    if dated:
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    panel.set(xlabel="date" if dated else "period", ylabel="wealth (log scale)")
    # Each panel has its own legend, since the best q differs.
    panel.legend(fontsize=7.5, labelspacing=0.25, frameon=True, edgecolor="none")
    decade_axis(panel)


def _draw_against_q(lines: list[str], baselines: list[Row], panel: Axes, rows: list[Row]) -> None:
    for n, (key, curve) in enumerate(grouped(rows, lines).items()):
        curve = sorted(curve, key=lambda row: row["q"])
        label = label_of(lines[0], key[0]) if lines else None
        marker, decades = MARKERS[n] if len(curve) < 30 else "", list(map(_decades, curve))
        panel.plot(column(curve, "q"), decades, color=COLOURS[n], marker=marker, label=label)
    held = {
        (row["dataset"], row["fee"]): row for row in baselines if row["baseline"] == BUY_AND_HOLD
    }
    level = _decades(held[rows[0]["dataset"], rows[0]["fee"]])
    low, high = panel.get_ylim()
    if low - (high - low) < level < high + (high - low):  # from afar it would flatten the curves
        panel.axhline(level, linestyle="--", color=GREY, linewidth=1, label=BUY_AND_HOLD)
    panel.set(xlabel="q", ylabel="final wealth (log scale)")
    decade_axis(panel)


def present(study: Study, baselines: list[Row]) -> Iterator[Exhibit]:
    rows, shown = study.slice("dataset", "q")
    curves = [
        point for group in grouped(rows, ["dataset"]).values() for point in _curves(study, group)
    ]
    yield Sheet("invest_wealth", curves)
    which = "at the lowest, the best and the highest q, " * (len(study.axes["q"]) > 2)
    caption = f"Wealth over time, {which}beside two baselines of equal weights."
    if any(len(market.relatives) > _POINTS_A_CURVE for market in study.markets.values()):
        thinned = f"invest_wealth.csv is thinned to {_POINTS_A_CURVE} periods a curve."
        thinned += " --save-ledger has all."
        caption += f" {thinned}"
        yield Remark(thinned)
    yield from panel_charts("invest_wealth", caption, curves, ["dataset"], _draw_over_time, shown)

    if len(study.axes["q"]) > 1:
        # One short axis becomes lines. A window of many values is left to the heat map.
        free = study.varying("window") if len(study.axes["window"]) > len(COLOURS) else study.axes
        rows, shown = study.slice(*free)
        others = [axis for axis in study.varying("dataset", "q") if axis in free]
        lines = [axis for axis in others if len(study.axes[axis]) <= len(COLOURS)][:1]
        by = ["dataset", *(axis for axis in others if axis not in lines)]
        draw = partial(_draw_against_q, lines, baselines)
        yield from panel_charts("invest_by_q", "Final wealth against q.", rows, by, draw, shown)
    yield from heat_maps(study, "invest", "log₁₀ of final wealth", _decades, apart=["dataset"])
