"""Test whether a q between 1 and 2 invests better than q = 1 and q = 2.

A q's lead is its log wealth minus that of q = 1 or q = 2. A contrast is a lead with its bootstrap
intervals. See docs/backtest.md#comparing-values-of-q.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qpw_cli import portfolio
from qpw_cli._arrays import Floats
from qpw_cli._text import counted
from qpw_cli.experiments._exhibits import CsvFile, Exhibit, Row, TableColumn, TableSpec
from qpw_cli.experiments._experiment import Study, column, grouped
from qpw_cli.experiments._plots import BLUE, ORANGE, panel_charts
from qpw_cli.experiments.invest._strategy import ledger_of, relatives_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With fewer blocks every resample is nearly the series itself, and any lead would look certain.
_MIN_BLOCKS = 10
_REFERENCE_COLUMNS = {"q1": 0, "q2": -1}  # the qs are sorted, so 1 is the first and 2 the last


class _Comparison(NamedTuple):
    """The result for one combination of the settings other than q."""

    contrasts: list[Row]  # one row for each q
    choice: Row  # the best q of the whole series, and that of its first half


def _contrasts(log_growth: Floats, extras: Any) -> list[Row]:
    """Return each q's contrasts with q = 1 and q = 2. `log_growth` is periods × sorted qs."""
    totals = portfolio.resampled_totals(log_growth, extras.block, extras.resamples, extras.seed)
    has_intervals = len(log_growth) >= _MIN_BLOCKS * extras.block
    rows: list[Row] = [{} for _ in log_growth.T]
    for reference, index in _REFERENCE_COLUMNS.items():
        for part, values in portfolio.contrast(log_growth, totals, index)._asdict().items():
            is_known = has_intervals or part == "difference"
            for row, value in zip(rows, values.tolist(), strict=True):
                row[f"vs_{reference}_{part}"] = value if is_known else None
    return rows


def _out_of_sample(qs: list[float], log_growth: Floats, extras: Any) -> Row:
    """Return the best q of the first half of the periods, and its contrasts over the second."""
    half = len(log_growth) // 2
    chosen = int(log_growth[:half].sum(axis=0).argmax())
    row = {"first_half_q": qs[chosen]}
    for name, value in _contrasts(log_growth[half:], extras)[chosen].items():
        if "joint" not in name:  # joint intervals correct for hindsight, and this choice has none
            row[f"second_half_{name}"] = value
    return row


def _compare(study: Study, rows: list[Row]) -> Iterator[_Comparison]:
    """Yield a comparison for each fee, given rows that differ only in q and the fee."""
    market, cell = study.markets[rows[0]["dataset"]], study.cell_of(rows[0])
    qs = sorted({1.0, 2.0, *column(rows, "q")})
    ledgers = [ledger_of(market, cell.model_copy(update={"q": q})) for q in qs]
    buy_and_hold = portfolio.buy_and_hold(relatives_of(market))
    break_even_fees = [portfolio.break_even_fee(ledger, buy_and_hold) for ledger in ledgers]
    for (fee,), same_fee in grouped(rows, ["fee"]).items():
        settings = {axis: same_fee[0][axis] for axis in study.axes if axis != "q"}
        log_growth = np.log(np.column_stack([ledger.growth(fee) for ledger in ledgers]))
        metrics = _contrasts(log_growth, study.extras)
        for row, break_even_fee in zip(metrics, break_even_fees, strict=True):
            row["break_even_fee"] = break_even_fee
        contrasts = [settings | {"q": q} | row for q, row in zip(qs, metrics, strict=True)]
        best = int(log_growth.sum(axis=0).argmax())
        choice = settings | {"best_q": qs[best]} | metrics[best]
        yield _Comparison(contrasts, choice | _out_of_sample(qs, log_growth, study.extras))


def _lead_columns(prefix: str = "", joint: bool = False) -> list[TableColumn]:
    """Return the table columns "lead (low, high)" over q = 1 and over q = 2."""
    parts = ("difference", "joint_low", "joint_high") if joint else ("difference", "low", "high")
    columns = []
    for q in (1, 2):
        metrics = tuple(f"{prefix}vs_q{q}_{part}" for part in parts)
        columns.append(TableColumn(f"Lead over q = {q}", metrics, "z.2f", "{} ({}, {})"))
    return columns


def _draw(panel: Axes, rows: list[Row]) -> None:
    qs = column(rows, "q")
    for q, colour, marker in ((1, BLUE, "o"), (2, ORANGE, "s")):
        leads = column(rows, f"vs_q{q}_difference")
        panel.plot(qs, leads, color=colour, marker=marker, label=f"over q = {q}")
        low, high = column(rows, f"vs_q{q}_low"), column(rows, f"vs_q{q}_high")
        if None not in low:
            panel.fill_between(qs, low, high, color=colour, alpha=0.15, linewidth=0)
    panel.axhline(0, color="black", linewidth=0.8)
    panel.set(xlabel="q", ylabel="lead in log wealth")


def present(study: Study) -> Iterator[Exhibit]:
    """Yield the tables and the figure of `--compare`."""
    contrasts, choices = [], []
    for rows in grouped(study.successful_rows, study.varying_axes("q", "fee")).values():
        for comparison in _compare(study, rows):
            contrasts += comparison.contrasts
            choices.append(comparison.choice)
    extras = study.extras
    note = (
        f"Intervals are 95%, from {extras.resamples:,} paired resamples in circular blocks of "
        f"{counted(extras.block, 'period')}, with seed {extras.seed}."
    )
    if any(choice["second_half_vs_q1_low"] is None for choice in choices):
        note += f" An interval needs {_MIN_BLOCKS} blocks. Where one is n/a, lower --block."
    yield CsvFile("invest_contrasts", contrasts)
    yield CsvFile("invest_choice", choices)
    yield TableSpec(
        "invest_contrasts",
        "Each q's lead in log wealth over q = 1 and over q = 2.",
        contrasts,
        _lead_columns(),
        across=(),
        down=("dataset", "fee", "q"),
        notes=[f"{note} The intervals are not corrected for picking the best q in hindsight."],
    )
    yield TableSpec(
        "invest_hindsight",
        "The best q in hindsight, and its lead in log wealth.",
        choices,
        [TableColumn("Best q", ("best_q",), "g"), *_lead_columns(joint=True)],
        across=(),
        down=("dataset", "fee"),
        notes=[f"{note} The intervals hold for every q at once, which corrects for hindsight."],
    )
    yield TableSpec(
        "invest_out_of_sample",
        "The best q of the first half, and its lead in log wealth over the second half.",
        choices,
        [TableColumn("Chosen q", ("first_half_q",), "g"), *_lead_columns("second_half_")],
        across=(),
        down=("dataset", "fee"),
        notes=[note],
    )
    # The break-even fee is the same whatever fee was charged, so the table leaves that axis out.
    break_even_rows = []
    for row in contrasts:
        if row["fee"] == study.axes["fee"][0]:
            break_even_rows.append({name: row[name] for name in row if name != "fee"})
    yield TableSpec(
        "invest_break_even",
        "The fee at which the strategy's wealth falls to that of buy and hold.",
        break_even_rows,
        [TableColumn("", ("break_even_fee",), ".5f")],
        across=("dataset",),
        notes=["0 means that the strategy is not ahead even with no fee."],
    )
    fixed = study.varying_axes("dataset", "q")
    drawn = [row for row in contrasts if all(row[axis] == study.axes[axis][0] for axis in fixed)]
    _, fixed_note = study.cross_section("dataset", "q")
    caption = "Each q's lead in log wealth, with 95% intervals (not corrected for hindsight)."
    yield from panel_charts("invest_contrasts", caption, drawn, ["dataset"], _draw, fixed_note)
