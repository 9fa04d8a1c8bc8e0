"""One cell of `invest` in full: its settings, its weights and its ledger."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from pydantic import Field

from qpw_cli import data, portfolio
from qpw_cli._arrays import Floats
from qpw_cli._text import file_stem, listed, printable
from qpw_cli.experiments._exhibits import Exhibit, Fact, Layout, Measure, Remark, Row, Sheet
from qpw_cli.experiments._experiment import Study
from qpw_cli.experiments._windows import MethodCell

BUY_AND_HOLD = "buy and hold"
BASELINES: dict[str, Callable[[Floats], portfolio.Ledger]] = {
    BUY_AND_HOLD: lambda relatives: portfolio.buy_and_hold(relatives),
    "rebalanced": lambda relatives: portfolio.rebalanced(relatives),
}


class Cell(MethodCell):
    epsilon: float = Field(
        5.0, ge=0, le=1e100, description="The growth factor to rebalance toward."
    )
    fee: float = Field(0.0, ge=0, lt=1, description="The cost of a round trip: 0.001 is 0.1%.")
    periods_per_year: float | None = Field(
        None, gt=0, description="For the annual measures. By default it follows from the dates."
    )


def relatives_of(market: data.Market) -> Floats:
    return np.ascontiguousarray(market.relatives.to_numpy())


def _forecast(market: data.Market, cell: Cell) -> portfolio.Forecast:
    return portfolio.forecast(relatives_of(market), cell.window, cell.q, cell.options(cell.method))


_latest_forecast = lru_cache(maxsize=1)(_forecast)


def forecast(market: data.Market, cell: Cell) -> portfolio.Forecast:
    """A lone cell is asked for three times, which takes seconds if its method runs in Python."""
    return (_forecast if cell.options(cell.method).method.compiled else _latest_forecast)(
        market, cell
    )


def weights_of(market: data.Market, cell: Cell) -> Floats:
    return portfolio.choose_weights(forecast(market, cell).relatives, cell.epsilon)


def periods_of(market: data.Market) -> tuple[str, list[str] | list[int]]:
    """What a market calls its periods, `date` or `period`, and each one's label."""
    index = market.relatives.index
    return str(index.name), index.astype(str).tolist() if index.name == "date" else index.tolist()


def wealth_text(row: Row) -> str:
    """As the paper prints it, and from the logarithm where a float cannot hold it."""
    if 1e-300 < row["cw"] < 1e300:
        return format(row["cw"], ".4f" if 0.01 <= row["cw"] < 1e4 else ".4e")
    exponent, fraction = divmod(row["log_cw"] / math.log(10), 1)
    return f"{10**fraction:.4f}e{exponent:+.0f}"


def percent_text(share: float) -> str:
    return f"{share:.1%}" if share < 1e4 else f"{share * 100:.2e}%"


def next_weights(study: Study) -> Iterator[Exhibit]:
    (row,) = study.rows
    market = study.markets[row["dataset"]]
    weights = weights_of(market, study.cell_of(row))[-1].tolist()
    rows = [
        {"asset": a, "weight": w} for a, w in zip(market.relatives.columns, weights, strict=True)
    ]
    yield Sheet("invest_next_weights", rows)
    kind, labels = periods_of(market)
    by_asset = {row["asset"]: row["weight"] for row in rows}
    yield Fact(
        "next_weights", {"after": labels[-1], "weights": by_asset, "unquoted": [*market.unquoted]}
    )
    held = [row for row in rows if row["weight"] > 0]
    stale = [
        f"{by_asset[asset]:.0%} is in {printable(asset)}, which has not been quoted since {when}"
        for asset, when in market.unquoted.items()
        if by_asset[asset] > 0
    ]
    cautions = [f"Of the next weights, {listed(stale, 3)}. Leave it out with --assets."] * bool(
        stale
    )
    yield from (Remark(caution, caution=True) for caution in cautions)
    yield Layout(
        "invest_next_weights",
        f"Weights for the next period, after {'period ' * (kind == 'period')}{labels[-1]}.",
        held,
        [Measure("Weight", ("weight",), ".4f")],
        across=(),
        down=("asset",),
        notes=["Every other asset has the weight 0."] * (len(held) < len(rows)) + cautions,
    )


def _ledger_rows(market: data.Market, cell: Cell) -> Iterator[Row]:
    relatives = relatives_of(market)
    weights = weights_of(market, cell)
    ledger = portfolio.keep_ledger(weights, relatives)
    growth = ledger.growth(cell.fee)
    log_wealth = np.cumsum(np.log(growth))
    totals = [
        ledger.gross - 1,
        ledger.traded / 2,
        growth - 1,
        portfolio.exp(log_wealth),
        log_wealth,
    ]
    names = [f"{kind}_{asset}" for kind in ("weight", "relative") for asset in market.relatives]
    names += ["gross_return", "turnover", "return", "wealth", "log_wealth"]
    kind, labels = periods_of(market)
    for label, values in zip(
        labels, np.column_stack([weights[:-1], relatives, *totals]), strict=True
    ):
        yield {kind: label} | dict(zip(names, values.tolist(), strict=True))


def ledger_sheets(study: Study) -> Iterator[Sheet]:
    for row in study.good:
        settings = "".join(f"_{axis}-{row[axis]}" for axis in study.varying("dataset"))
        rows = _ledger_rows(study.markets[row["dataset"]], study.cell_of(row))
        yield Sheet(f"invest_ledger_{file_stem(row['dataset'])}{settings}", rows)
