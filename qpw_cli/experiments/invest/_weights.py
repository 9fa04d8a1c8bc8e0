"""Report the strategy's weights: for the next period, and in a ledger of every past period."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from qpw_cli import data, portfolio
from qpw_cli._text import file_stem, listed, printable
from qpw_cli.experiments._exhibits import (
    CsvFile,
    Exhibit,
    Fact,
    Remark,
    Row,
    TableColumn,
    TableSpec,
)
from qpw_cli.experiments._experiment import Study
from qpw_cli.experiments.backtests._measures import period_labels, relatives_of
from qpw_cli.experiments.invest._strategy import Cell, weights_of


def next_weights(study: Study) -> Iterator[Exhibit]:
    """Yield the weights to hold after the last period, for a study of one cell."""
    (row,) = study.rows
    market = study.markets[row["dataset"]]
    last_weights = weights_of(market, study.cell_of(row))[-1].tolist()
    weights = dict(zip(market.relatives.columns, last_weights, strict=True))
    index_name, labels = period_labels(market)
    rows = [{"asset": asset, "weight": weight} for asset, weight in weights.items()]
    yield CsvFile("invest_next_weights", [study.identified(each, row) for each in rows])
    yield Fact(
        "next_weights", {"after": labels[-1], "weights": weights, "unquoted": list(market.unquoted)}
    )

    held = [row for row in rows if row["weight"] > 0]
    notes = []
    if len(held) < len(rows):
        notes.append("Every other asset has the weight 0.")
    unquoted = [
        f"{weights[asset]:.0%} is in {printable(asset)}, which has not been quoted since {when}"
        for asset, when in market.unquoted.items()
        if weights[asset] > 0
    ]
    if unquoted:
        caution = (
            f"Of the next weights, {listed(unquoted, 3)}. To leave such an asset out, name only "
            "the others in --assets."
        )
        notes.append(caution)
        yield Remark(caution, caution=True)
    last_period = f"period {labels[-1]}" if index_name == "period" else labels[-1]
    yield TableSpec(
        "invest_next_weights",
        f"Weights for the next period, after {last_period}.",
        held,
        [TableColumn("Weight", ("weight",), ".4f")],
        across=(),
        down=("asset",),
        notes=notes,
    )


def _ledger_rows(market: data.Market, cell: Cell) -> Iterator[Row]:
    """Yield a row for each period, with the columns of docs/backtest.md#the-ledger."""
    relatives = relatives_of(market)
    weights = weights_of(market, cell)
    ledger = portfolio.keep_ledger(weights, relatives)
    growth = ledger.growth(cell.fee)
    log_wealth = np.cumsum(np.log(growth))
    totals = {
        "gross_return": ledger.gross - 1,
        "turnover": ledger.traded / 2,
        "return": growth - 1,
        "wealth": portfolio.wealth_from_log(log_wealth),
        "log_wealth": log_wealth,
    }
    names = [f"weight_{asset}" for asset in market.relatives.columns]
    names += [f"relative_{asset}" for asset in market.relatives.columns]
    names += list(totals)
    table = np.column_stack([weights[:-1], relatives, *totals.values()])
    index_name, labels = period_labels(market)
    for label, values in zip(labels, table, strict=True):
        yield {index_name: label} | dict(zip(names, values.tolist(), strict=True))


def ledger_sheets(study: Study) -> Iterator[CsvFile]:
    """Yield each cell's ledger, named for its data set and for the settings that vary."""
    for row in study.successful_rows:
        settings = "".join(f"_{axis}-{row[axis]}" for axis in study.varying_axes("dataset"))
        periods = _ledger_rows(study.markets[row["dataset"]], study.cell_of(row))
        rows = map(partial(study.identified, row=row), periods)
        yield CsvFile(f"invest_ledger_{file_stem(row['dataset'])}{settings}", rows)
