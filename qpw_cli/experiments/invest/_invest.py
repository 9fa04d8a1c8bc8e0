"""Table 6: the wealth of a strategy that forecasts prices by their q-th power median."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from pydantic import Field

from qpw_cli import data, portfolio
from qpw_cli._errors import InputError
from qpw_cli.experiments._exhibits import CsvFile, Exhibit, Remark, Row, TableColumn, TableSpec
from qpw_cli.experiments._experiment import Axes, Experiment, Study, grouped
from qpw_cli.experiments._settings import Settings, ignored_by
from qpw_cli.experiments._windows import failure_notes, status_counts
from qpw_cli.experiments.invest import (
    _cautions,
    _figures,
    _norms,
    _p_comparison,
    _q_comparison,
    _weights,
)
from qpw_cli.experiments.invest._strategy import Cell, baseline_ledgers, forecast, relatives_of

_MAX_LEDGERS = 200  # one is about 3 MB on NYSE(N), so a sweep of them could fill a disk
_HINDSIGHT_NOTE = (
    "The best asset and the best constant rebalanced portfolio are chosen in hindsight, before "
    "fees. No investor could have known them."
)


class Extras(Settings):
    save_ledger: bool = Field(False, description="Save each cell's weights, returns and wealth.")
    compare: bool = Field(
        False,
        description="Compare each q with q = 1 and q = 2, and each p with p = 2, by a bootstrap.",
    )
    block: int = Field(20, ge=1, description="The bootstrap's block length, in periods.")
    resamples: int = Field(
        2000, ge=100, le=100_000, description="The number of bootstrap resamples."
    )
    seed: int = Field(0, ge=0, description="The bootstrap's seed.")


def check(extras: Extras, cells: int) -> None:
    """Raise an InputError if the run would save too many ledgers."""
    if extras.save_ledger and cells > _MAX_LEDGERS:
        raise InputError(
            f"save_ledger writes a file for each cell, {_MAX_LEDGERS} at most, and this grid has "
            f"{cells:,}. Narrow it to the cells you want to inspect."
        )


def unused_settings(axes: Axes, extras: Extras, _: object) -> dict[str, str]:
    """Return the settings that have no effect on this run, each with the reason."""
    unused = ignored_by(axes["method"] if 2 in axes["p"] else ["certified"])
    if not extras.compare:
        unused |= dict.fromkeys(("block", "resamples", "seed"), "without --compare")
    return unused


def _performance(market: data.Market, ledger: portfolio.Ledger, cell: Cell) -> Row:
    """Return the ledger's wealth, Sharpe ratio and other measures, after the cell's fee."""
    per_year = cell.periods_per_year or market.periods_per_year
    return portfolio.measure(ledger, cell.fee, per_year)._asdict() | {"year_length": per_year}


def measure(market: data.Reading, cells: Sequence[Cell]) -> Iterator[Row]:
    """Yield each cell's performance. Consecutive cells with one epsilon share a ledger."""
    relatives = relatives_of(market)
    predicted = forecast(market, cells[0])
    for epsilon, same_epsilon in groupby(cells, lambda cell: cell.epsilon):
        weights = portfolio.choose_weights(predicted.relatives, epsilon)
        ledger = portfolio.keep_ledger(weights, relatives)
        for cell in same_epsilon:
            yield (
                _performance(market, ledger, cell)
                | status_counts(predicted.statuses)
                | _cautions.unreliable_log_wealth(market, ledger.growth(cell.fee))
            )


def _baseline_rows(study: Study) -> Iterator[Row]:
    """Yield each baseline's performance, for each data set, fee and length of a year."""
    for (dataset,), rows in grouped(study.successful_rows, ["dataset"]).items():
        market = study.markets[dataset]
        ledgers = baseline_ledgers(market)
        for (fee, per_year), group in grouped(rows, ["fee", "periods_per_year"]).items():
            for name, ledger in ledgers.items():
                labels = {"dataset": dataset, "baseline": name}
                settings = {"fee": fee, "periods_per_year": per_year}
                yield labels | settings | _performance(market, ledger, study.cell_of(group[0]))


def _wealth_text(row: Row) -> str:
    """Format the final wealth as the paper does. Near a float's limits, use its logarithm."""
    if 0.01 <= row["cw"] < 1e4:
        return f"{row['cw']:.4f}"
    if 1e-300 < row["cw"] < 1e300:
        return f"{row['cw']:.4e}"
    exponent, fraction = divmod(row["log_cw"] / math.log(10), 1)
    return f"{10**fraction:.4f}e{exponent:+.0f}"


def _annual_return_text(row: Row) -> str:
    """Format the annual return as a percentage, in scientific notation from a million percent."""
    annual_return = row["annual_return"]
    return f"{annual_return:.1%}" if annual_return < 1e4 else f"{annual_return * 100:.2e}%"


def _year_length_note(study: Study) -> str:
    lengths = {row["year_length"] for row in study.successful_rows}
    if len(lengths) > 1:
        return "The number of periods in a year differs by row: see year_length in invest.csv."
    (length,) = lengths
    if length is None:
        return "Without dates, the annual measures need --periods-per-year."
    return f"The number of periods in a year is taken to be {length:.6g}."


def present(study: Study) -> Iterator[Exhibit]:
    """Yield Table 6, the annual measures, the figures, and whatever the extras ask for."""
    baselines = list(_baseline_rows(study))
    yield CsvFile("invest_baselines", baselines)
    yield from map(Remark, _norms.notes(study))
    yield TableSpec(
        "invest",
        study.with_paper_label(
            "Table 6", "Cumulative wealth (CW) and Sharpe ratio (SR) of the strategy."
        ),
        study.rows,
        [
            TableColumn("CW", ("cw",), _wealth_text, best="log_cw"),
            TableColumn("SR", ("sr",), ".4f", best="sr"),
        ],
        across=("dataset", "window", "fee"),
        baselines=baselines,
        notes=[*failure_notes(study.successful_rows), *_norms.notes(study), _HINDSIGHT_NOTE],
        in_paper=True,
    )
    yield TableSpec(
        "invest_measures",
        "Annual return, annual Sharpe ratio, maximum drawdown and mean turnover.",
        study.rows,
        [
            TableColumn("Return", ("annual_return",), _annual_return_text),
            TableColumn("Sharpe", ("annual_sharpe",), ".2f"),
            TableColumn("Drawdown", ("max_drawdown",), ".1%"),
            TableColumn("Turnover", ("mean_turnover",), ".1%"),
        ],
        across=("dataset", "fee"),
        baselines=baselines,
        notes=[_year_length_note(study)],
    )
    yield from _cautions.present(study)
    if len(study.successful_rows) == len(study.rows) == 1:
        yield from _weights.next_weights(study)
    if study.extras.save_ledger:
        yield from _weights.ledger_sheets(study)
    yield from _figures.present(study, baselines)
    if study.extras.compare:
        yield from _q_comparison.present(study)
        yield from _p_comparison.present(study)


EXPERIMENT = Experiment(
    "Table 6: the wealth of the portfolio strategy.",
    "How much does a strategy earn by betting that prices return to their recent median?",
    Cell,
    measure,
    present,
    Extras,
    shared=("epsilon", "fee", "periods_per_year"),
    sub_grids=_norms.sub_grids,
    check=check,
    unused_settings=unused_settings,
)
