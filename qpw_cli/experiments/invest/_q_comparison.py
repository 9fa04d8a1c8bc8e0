"""Test whether a q between 1 and 2 invests better than q = 1 and q = 2. The norm is Euclidean."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qpw_cli import portfolio
from qpw_cli.experiments._exhibits import CsvFile, Exhibit, Row, TableColumn, TableSpec
from qpw_cli.experiments._experiment import Study, column, grouped
from qpw_cli.experiments._plots import BLUE, ORANGE, panel_charts
from qpw_cli.experiments.backtests._leads import (
    contrasts_of,
    intervals_note,
    lead_column,
    out_of_sample,
)
from qpw_cli.experiments.backtests._measures import relatives_of
from qpw_cli.experiments.invest._strategy import ledger_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REFERENCE_COLUMNS = {"q1": 0, "q2": -1}  # the qs are sorted, so 1 is the first and 2 the last


class _Comparison(NamedTuple):
    """The result for one combination of the settings other than q."""

    contrasts: list[Row]  # one row for each q
    choice: Row  # the best q of the whole series, and that of its first half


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
        metrics = contrasts_of(log_growth, _REFERENCE_COLUMNS, study.extras)
        for row, break_even_fee in zip(metrics, break_even_fees, strict=True):
            row["break_even_fee"] = break_even_fee
        contrasts = [settings | {"q": q} | row for q, row in zip(qs, metrics, strict=True)]
        best = int(log_growth.sum(axis=0).argmax())
        choice = settings | {"best_q": qs[best]} | metrics[best]
        chosen, second_half = out_of_sample(log_growth, _REFERENCE_COLUMNS, study.extras, len(qs))
        yield _Comparison(contrasts, choice | {"first_half_q": qs[chosen]} | second_half)


def _lead_columns(prefix: str = "", joint: bool = False) -> list[TableColumn]:
    return [lead_column(f"Lead over q = {q}", f"{prefix}vs_q{q}", joint) for q in (1, 2)]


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
    """Yield the tables and the figure of `--compare`, for the cells with p = 2."""
    euclidean = [row for row in study.successful_rows if row["p"] == 2]
    if not euclidean:
        return
    study = replace(study, rows=euclidean, axes={**study.axes, "p": [2.0]})
    contrasts, choices = [], []
    for rows in grouped(study.successful_rows, study.varying_axes("q", "fee")).values():
        for comparison in _compare(study, rows):
            contrasts += comparison.contrasts
            choices.append(comparison.choice)
    note = intervals_note(study.extras, column(choices, "second_half_vs_q1_low"))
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
        in_terminal=False,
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
        in_terminal=False,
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
        in_terminal=False,
    )
    fixed = study.varying_axes("dataset", "q")
    drawn = [row for row in contrasts if all(row[axis] == study.axes[axis][0] for axis in fixed)]
    _, fixed_note = study.cross_section("dataset", "q")
    caption = "Each q's lead in log wealth, with 95% intervals (not corrected for hindsight)."
    yield from panel_charts("invest_contrasts", caption, drawn, ["dataset"], _draw, fixed_note)
