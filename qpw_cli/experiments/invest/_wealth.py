"""Table 6: the wealth of a strategy that forecasts prices by their q-th power median."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from pydantic import Field

from qpw_cli import data, portfolio
from qpw_cli._errors import InputError
from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Row, Sheet
from qpw_cli.experiments._experiment import Experiment, Settings, Study, grouped
from qpw_cli.experiments._windows import count_notes, counts, ignored_by
from qpw_cli.experiments.invest import _cautions, _comparison, _figures
from qpw_cli.experiments.invest._cell import (
    BASELINES,
    Cell,
    forecast,
    ledger_sheets,
    next_weights,
    percent_text,
    relatives_of,
    wealth_text,
)

_MOST_LEDGERS = 200  # one is about 3 MB on NYSE(N), so a sweep of them could fill a disk


class Extras(Settings):
    save_ledger: bool = Field(False, description="Save each cell's weights, returns and wealth.")
    compare: bool = Field(False, description="Compare each q with q = 1 and q = 2, by a bootstrap.")
    block: int = Field(20, ge=1, description="The periods in a block of the bootstrap.")
    resamples: int = Field(2000, ge=100, le=100_000, description="The bootstrap's resamples.")
    seed: int = Field(0, ge=0, description="The bootstrap's seed.")


def check(extras: Extras, cells: int) -> None:
    if extras.save_ledger and cells > _MOST_LEDGERS:
        raise InputError(
            f"save_ledger writes a file for each cell, {_MOST_LEDGERS} at most, and this grid has "
            f"{cells:,}. Narrow it to the cells you want to inspect."
        )


def idle(axes: Mapping[str, Sequence[str]], extras: Extras, _: object) -> dict[str, str]:
    bootstrap = () if extras.compare else ("block", "resamples", "seed")
    return ignored_by(axes["method"]) | dict.fromkeys(bootstrap, "without --compare")


def _measures(market: data.Market, ledger: portfolio.Ledger, cell: Cell) -> Row:
    per_year = cell.periods_per_year or market.periods_per_year
    return portfolio.measure(ledger, cell.fee, per_year)._asdict() | {"year_length": per_year}


def measure(market: data.Reading, cells: Sequence[Cell]) -> Iterator[Row]:
    relatives = relatives_of(market)
    expected = forecast(market, cells[0])
    for epsilon, group in groupby(cells, lambda cell: cell.epsilon):
        weights = portfolio.choose_weights(expected.relatives, epsilon)
        ledger = portfolio.keep_ledger(weights, relatives)
        for cell in group:
            earned = _cautions.earned(market, ledger.growth(cell.fee))
            yield _measures(market, ledger, cell) | counts(expected.statuses) | earned


def _baselines(study: Study) -> Iterator[Row]:
    for (dataset,), rows in grouped(study.good, ["dataset"]).items():
        market = study.markets[dataset]
        ledgers = {name: strategy(relatives_of(market)) for name, strategy in BASELINES.items()}
        for (fee, per_year), alike in grouped(rows, ["fee", "periods_per_year"]).items():
            for name, ledger in ledgers.items():
                place = {
                    "dataset": dataset,
                    "baseline": name,
                    "fee": fee,
                    "periods_per_year": per_year,
                }
                yield place | _measures(market, ledger, study.cell_of(alike[0]))


def present(study: Study) -> Iterator[Exhibit]:
    baselines = list(_baselines(study))
    yield Sheet("invest_baselines", baselines)
    yield Layout(
        "invest",
        study.titled("Table 6", "Cumulative wealth (CW) and Sharpe ratio (SR) of the strategy."),
        study.rows,
        [
            Measure("CW", ("cw",), wealth_text, best="log_cw"),
            Measure("SR", ("sr",), ".4f", best="sr"),
        ],
        across=("dataset", "window", "fee"),
        baselines=baselines,
        notes=count_notes(study.good),
        in_paper=True,
    )
    years = [
        f"A year is {length:.6g} periods."
        if length
        else "Without dates, the annual measures need --periods-per-year."
        for (length,) in grouped(study.good, ["year_length"])
    ]
    yield Layout(
        "invest_measures",
        "Annual return, annual Sharpe ratio, maximum drawdown and mean turnover.",
        study.rows,
        [
            Measure("Return", ("annual_return",), lambda row: percent_text(row["annual_return"])),
            Measure("Sharpe", ("annual_sharpe",), ".2f"),
            Measure("Drawdown", ("max_drawdown",), ".1%"),
            Measure("Turnover", ("mean_turnover",), ".1%"),
        ],
        across=("dataset", "fee"),
        baselines=baselines,
        notes=years if len(years) == 1 else ["invest.csv has each row's year_length in periods."],
    )
    yield from _cautions.present(study)
    if len(study.good) == len(study.rows) == 1:
        yield from next_weights(study)
    if study.extras.save_ledger:
        yield from ledger_sheets(study)
    yield from _figures.present(study, baselines)
    if study.extras.compare:
        yield from _comparison.present(study)


EXPERIMENT = Experiment(
    "Table 6: the wealth of the portfolio strategy.",
    "What would a strategy have earned that bets on prices returning to their recent median?",
    Cell,
    measure,
    present,
    Extras,
    shared=("epsilon", "fee", "periods_per_year"),
    check=check,
    idle=idle,
)
