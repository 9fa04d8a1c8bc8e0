"""Wealth over time: the points of a curve, and the axes of a panel of curves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from qpw_cli import data, portfolio
from qpw_cli.experiments._exhibits import Row
from qpw_cli.experiments._experiment import column
from qpw_cli.experiments._plots import label_log10_axis
from qpw_cli.experiments._windows import evenly_spaced
from qpw_cli.experiments.backtests._measures import period_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS_PER_CURVE = 400  # about one for each pixel of a panel


def curve_points(
    market: data.Market, ledgers: Mapping[Any, portfolio.Ledger], fee: float
) -> Iterator[Row]:
    """Yield the log wealth of each of the ledgers, by strategy, at evenly spaced periods."""
    _, labels = period_labels(market)
    periods = evenly_spaced(range(len(labels)), POINTS_PER_CURVE)
    for strategy, ledger in ledgers.items():
        log_wealth = np.cumsum(np.log(ledger.growth(fee))).tolist()
        for t in periods:
            point = {"dataset": market.name, "strategy": strategy, "period": labels[t]}
            yield point | {"log_wealth": log_wealth[t]}


def plot_curve(panel: Axes, points: list[Row], **style: Any) -> None:
    x = np.array(column(points, "period"), dtype="datetime64[us]" if _is_dated(points) else int)
    panel.plot(x, np.array(column(points, "log_wealth")) / math.log(10), **style)


def label_axes(panel: Axes, points: list[Row]) -> None:
    """Label a panel, once its curves are drawn."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if _is_dated(points):
        locator = AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        panel.locator_params(axis="x", nbins=4)
    panel.set(xlabel="date" if _is_dated(points) else "period", ylabel="wealth")
    label_log10_axis(panel)


def _is_dated(points: list[Row]) -> bool:
    return isinstance(points[0]["period"], str)
