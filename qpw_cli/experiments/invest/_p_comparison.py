"""Test whether a p below 2 invests better than p = 2, at the same q."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qpw_cli.experiments._exhibits import CsvFile, Exhibit, Row, TableColumn, TableSpec
from qpw_cli.experiments._experiment import Study, column, grouped
from qpw_cli.experiments.backtests._leads import (
    contrasts_of,
    intervals_note,
    lead_column,
    out_of_sample,
)
from qpw_cli.experiments.invest._strategy import ledger_of

# Each column is the log growth of a pair of q and p, minus that of p = 2 at the same q. So the
# reference is a last column of zeros.
_REFERENCE_COLUMNS = {"p2": -1}
_HEADER = "Lead over p = 2"


def _compare(study: Study, rows: list[Row]) -> Iterator[tuple[list[Row], Row]]:
    """Yield each fee's contrasts and best pair, given rows that differ only in q, p and the fee."""
    market, cell = study.markets[rows[0]["dataset"]], study.cell_of(rows[0])
    pairs = sorted(grouped(rows, ["q", "p"]))
    ledgers = {
        (q, p): ledger_of(market, cell.model_copy(update={"q": q, "p": p})) for q, p in pairs
    }
    for q in set(column(rows, "q")):
        euclidean = cell.model_copy(update={"q": q, "p": 2.0, "method": study.axes["method"][0]})
        ledgers[q, 2.0] = ledger_of(market, euclidean)

    for (fee,), same_fee in grouped(rows, ["fee"]).items():
        settings = {axis: same_fee[0][axis] for axis in study.axes if axis not in ("q", "p")}
        ratios = [ledgers[q, p].growth(fee) / ledgers[q, 2.0].growth(fee) for q, p in pairs]
        leads = np.log(np.column_stack([*ratios, np.ones(len(market.relatives))]))
        metrics = contrasts_of(leads, _REFERENCE_COLUMNS, study.extras)
        contrasts = [settings | {"q": q, "p": p} | metrics[n] for n, (q, p) in enumerate(pairs)]
        best = int(leads[:, :-1].sum(axis=0).argmax())
        chosen, second_half = out_of_sample(leads, _REFERENCE_COLUMNS, study.extras, len(pairs))
        choice = settings | {"best_q": pairs[best][0], "best_p": pairs[best][1]} | metrics[best]
        choice |= {"first_half_q": pairs[chosen][0], "first_half_p": pairs[chosen][1]}
        yield contrasts, choice | second_half


def _pair_columns(prefix: str) -> list[TableColumn]:
    return [TableColumn(name, (f"{prefix}_{name}",), "g") for name in ("q", "p")]


def present(study: Study) -> Iterator[Exhibit]:
    """Yield the tables of `--compare` for the cells with p < 2, if there are any."""
    contrasts, choices = [], []
    below_2 = [row for row in study.successful_rows if row["p"] < 2]
    for rows in grouped(below_2, study.varying_axes("q", "p", "fee")).values():
        for fee_contrasts, choice in _compare(study, rows):
            contrasts += fee_contrasts
            choices.append(choice)
    if not choices:
        return
    note = intervals_note(study.extras, column(choices, "second_half_vs_p2_low"))
    yield CsvFile("invest_p_contrasts", contrasts)
    yield CsvFile("invest_p_choice", choices)
    yield TableSpec(
        "invest_p_hindsight",
        "The q and p < 2 with the largest lead in log wealth over p = 2 at the same q.",
        choices,
        [*_pair_columns("best"), lead_column(_HEADER, "vs_p2", joint=True)],
        across=(),
        down=("dataset", "fee"),
        notes=[f"{note} The intervals hold for every pair at once, which corrects for hindsight."],
    )
    yield TableSpec(
        "invest_p_out_of_sample",
        "The q and p < 2 with the largest lead in the first half, and that lead in the second.",
        choices,
        [*_pair_columns("first_half"), lead_column(_HEADER, "second_half_vs_p2")],
        across=(),
        down=("dataset", "fee"),
        notes=[note],
        in_terminal=False,
    )
