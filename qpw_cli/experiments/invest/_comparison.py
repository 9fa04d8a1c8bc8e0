"""Does a q between 1 and 2 invest better than either end? Leads in log wealth, with intervals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from qpw_cli import portfolio
from qpw_cli._arrays import Floats
from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Row, Sheet
from qpw_cli.experiments._experiment import Study, grouped
from qpw_cli.experiments._plots import BLUE, ORANGE, column, panel_charts
from qpw_cli.experiments.invest._cell import relatives_of, weights_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_BLOCKS = 10
_ENDS = {"q1": 0, "q2": -1}  # where q = 1 and q = 2 are among the sorted runs


def _contrasts(log_growth: Floats, extras: Any) -> list[Row]:
    """For each run, its lead over each end, with the intervals."""
    totals = portfolio.resampled_totals(log_growth, extras.block, extras.resamples, extras.seed)
    # With few blocks every resample is nearly the series itself, and any lead would look certain.
    enough = len(log_growth) >= _FEWEST_BLOCKS * extras.block
    rows: list[Row] = [{} for _ in log_growth.T]
    for end, at in _ENDS.items():
        for part, values in portfolio.contrast(log_growth, totals, at)._asdict().items():
            for row, value in zip(rows, values.tolist(), strict=True):
                row[f"vs_{end}_{part}"] = value if enough or part == "difference" else None
    return rows


def _compare(study: Study, rows: list[Row]) -> Iterator[tuple[list[Row], Row]]:
    """For cells that differ only in q and fee, yield each fee's contrasts and its choice of q."""
    market, cell = study.markets[rows[0]["dataset"]], study.cell_of(rows[0])
    relatives = relatives_of(market)
    qs = sorted({1.0, 2.0, *column(rows, "q")})
    ledgers = [
        portfolio.keep_ledger(weights_of(market, cell.model_copy(update={"q": q})), relatives)
        for q in qs
    ]
    held = portfolio.buy_and_hold(relatives)
    break_even = [portfolio.break_even_fee(ledger, held) for ledger in ledgers]
    half = len(relatives) // 2
    for (fee,), alike in grouped(rows, ["fee"]).items():
        place = {axis: alike[0][axis] for axis in study.axes if axis != "q"}
        log_growth = np.log(np.column_stack([ledger.growth(fee) for ledger in ledgers]))
        whole = [
            place | {"q": q} | contrast | {"break_even_fee": even}
            for q, contrast, even in zip(
                qs, _contrasts(log_growth, study.extras), break_even, strict=True
            )
        ]
        best = dict(whole[int(log_growth.sum(axis=0).argmax())])
        early = int(log_growth[:half].sum(axis=0).argmax())
        later = _contrasts(log_growth[half:], study.extras)[early]
        yield (
            whole,
            place
            | {"best_q": best.pop("q")}
            | best
            | {"first_half_q": qs[early]}
            | {
                f"second_half_{name}": value for name, value in later.items() if "joint" not in name
            },
        )


def _lead(end: str, prefix: str = "", kind: str = "") -> Measure:
    metrics = tuple(
        f"{prefix}vs_{end}_{part}" for part in ("difference", f"{kind}low", f"{kind}high")
    )
    return Measure(f"Lead over q = {end[1]}", metrics, "z.2f", "{} ({}, {})")


def _draw(panel: Axes, rows: list[Row]) -> None:
    qs = column(rows, "q")
    for end, colour, marker in (("q1", BLUE, "o"), ("q2", ORANGE, "s")):
        lead, low, high = (
            column(rows, f"vs_{end}_{part}") for part in ("difference", "low", "high")
        )
        panel.plot(qs, lead, color=colour, marker=marker, label=f"over q = {end[1]}")
        if None not in low:
            panel.fill_between(qs, low, high, color=colour, alpha=0.15, linewidth=0)
    panel.axhline(0, color="black", linewidth=0.8)
    panel.set(xlabel="q", ylabel="lead in log wealth")


def present(study: Study) -> Iterator[Exhibit]:
    groups = grouped(study.good, study.varying("q", "fee")).values()
    results = [result for rows in groups for result in _compare(study, rows)]
    contrasts = [row for whole, _ in results for row in whole]
    choices = [choice for _, choice in results]
    extras = study.extras
    method = (
        f"Intervals are 95%, from {extras.resamples:,} paired resamples in circular blocks of "
        f"{extras.block} periods, with seed {extras.seed}."
    )
    if any(choice["second_half_vs_q1_low"] is None for choice in choices):
        method += (
            f" An interval needs {_FEWEST_BLOCKS} blocks: for those marked n/a, lower --block."
        )
    yield Sheet("invest_contrasts", contrasts)
    yield Sheet("invest_choice", choices)
    yield Layout(
        "invest_contrasts",
        "Each q's lead in log wealth over q = 1 and over q = 2.",
        contrasts,
        [_lead("q1"), _lead("q2")],
        across=(),
        down=("dataset", "fee", "q"),
        notes=[f"{method} They make no allowance for choosing q by the result."],
    )
    yield Layout(
        "invest_hindsight",
        "The best q in hindsight, and its lead in log wealth.",
        choices,
        [
            Measure("Best q", ("best_q",), "g"),
            _lead("q1", kind="joint_"),
            _lead("q2", kind="joint_"),
        ],
        across=(),
        down=("dataset", "fee"),
        notes=[f"{method} They hold for every q at once, so they allow for the choice."],
    )
    yield Layout(
        "invest_out_of_sample",
        "The best q of the first half, and its lead in log wealth over the second half.",
        choices,
        [
            Measure("Chosen q", ("first_half_q",), "g"),
            _lead("q1", "second_half_"),
            _lead("q2", "second_half_"),
        ],
        across=(),
        down=("dataset", "fee"),
        notes=[method],
    )
    yield Layout(
        "invest_break_even",
        "The fee at which the strategy's wealth falls to that of buy and hold.",
        [
            {k: v for k, v in row.items() if k != "fee"}
            for row in contrasts
            if row["fee"] == study.axes["fee"][0]
        ],
        [Measure("", ("break_even_fee",), ".5f")],
        across=("dataset",),
        notes=["0 means that the strategy is not ahead even with no fee."],
    )
    fixed = study.varying("dataset", "q")
    first = [row for row in contrasts if all(row[axis] == study.axes[axis][0] for axis in fixed)]
    caption, shown = (
        "Each q's lead in log wealth, with plain 95% intervals.",
        study.slice("dataset", "q")[1],
    )
    yield from panel_charts("invest_contrasts", caption, first, ["dataset"], _draw, shown)
