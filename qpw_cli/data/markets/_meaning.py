"""Decide whether a file's numbers are prices, relatives, returns or percentages."""

import re
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.data._market import Values
from qpw_cli.data.markets._fields import ADJUSTED_CLOSES, CLOSES, MISSING_RETURNS
from qpw_cli.data.markets._layouts import Series
from qpw_cli.data.tables._words import CURRENCY_SIGNS

# The mean squared step over the variance is about 2 for independent draws, as relatives nearly
# are, and about 6 / n for n steps of a random walk, as prices nearly are. The bounds lie apart,
# and need enough rows, so that chance leads to a question and not to the wrong kind.
_WANDERS, _SCATTERS = 0.6, 1.4
_ENOUGH_ROWS, _ENOUGH_CELLS = 15, 40
_COORDINATE = re.compile(
    r"(?:point|coord)?[xyz]|lat(?:itude)?|lon(?:g|gitude)?|lng|(?:east|north)ing"
)


class Evidence(NamedTuple):
    """The kind of values that the data prove, or None, and the reason for either."""

    values: Values | None
    reason: str


def weigh(series: list[Series], quotes: Floats, daily_or_slower: bool) -> Evidence:
    """What the signs, the names and the numbers, dates × assets, say about their kind."""
    columns = {each.quotes.column for each in series}
    numeric = _weigh_numbers(quotes, daily_or_slower)
    if any(column.has_percent_signs for column in columns):
        if np.nanmin(quotes) > 50:
            return Evidence(None, "they carry percent signs, but all lie above 50%")
        return Evidence("percent", "the numbers carry percent signs")
    if all(each.field in (*ADJUSTED_CLOSES, *CLOSES) for each in series):
        reason = "the columns are named as prices"
    elif any(column.holds(CURRENCY_SIGNS) for column in columns):
        reason = "the numbers carry currency signs"
    else:
        return numeric
    if numeric.values in (None, "prices"):
        return Evidence("prices", reason)
    return Evidence(None, f"{reason}, but {numeric.reason}")


def _weigh_numbers(quotes: Floats, daily_or_slower: bool) -> Evidence:
    columns = [x[~np.isnan(x) & ~np.isin(x, MISSING_RETURNS)] for x in quotes.T]
    columns = [x for x in columns if x.any()]
    if not columns:
        return Evidence(None, "all are zero")
    if np.median([np.mean(x < 0) for x in columns]) >= 0.1:
        return _weigh_changes(columns, daily_or_slower)
    logs = [np.log(x[x > 0]) for x in columns if (x > 0).any()]
    near = [x for x in logs if abs(np.median(x)) < np.log(2)]
    roughness = _roughness(near)
    if roughness > _SCATTERS and 2 * len(near) > len(logs):
        straddles = np.median([min(np.mean(x >= 0), np.mean(x <= 0)) for x in near]) >= 0.15
        if len(near) == len(logs) and straddles and np.median([x.std() for x in near]) < 0.5:
            return Evidence("relatives", "they scatter around 1 with no memory of the row before")
        return Evidence(None, "they scatter like relatives, but not all around 1")
    if len(near) == len(logs):
        if roughness < _WANDERS:
            return Evidence("prices", "they are near 1, but each stays close to the one before")
        return Evidence(None, "they are near 1, as both relatives and normalised prices are")
    steps = [np.median(np.abs(np.diff(x))) for x in logs if len(x) > 1]
    gross_percent = all(abs(np.median(x) - np.log(100)) < 0.03 for x in logs)
    if (steps and np.median(steps) > 0.35) or (gross_percent and _roughness(logs) > _SCATTERS):
        return Evidence(None, "they are positive, but jump about more than prices do")
    return Evidence("prices", "they are positive, move in small steps and are not all near 1")


def _weigh_changes(columns: list[Floats], daily_or_slower: bool) -> Evidence:
    size = float(np.median([np.median(np.abs(x[x != 0])) for x in columns]))
    below = sum(int((x <= -1).sum()) for x in columns)
    count = sum(map(len, columns))
    if count >= _ENOUGH_CELLS:
        if 0.2 < size < 20 and below > count / 50:
            return Evidence("percent", "they have both signs, and many lie below -1")
        # As percentages these would be moves of under 0.05% a day, which only cash makes.
        if size < 0.05 and not below and daily_or_slower:
            return Evidence("returns", f"they have both signs, and a typical size of {size:.2g}")
    return Evidence(None, "they have both signs, as both returns and percentages do")


def _roughness(logs: list[Floats]) -> float:
    """Von Neumann's ratio for the typical column, or NaN with too little to go by."""
    moving = [x for x in logs if len(x) >= _ENOUGH_ROWS and x.var() > 1e-24]
    if sum(map(len, moving)) < _ENOUGH_CELLS:
        return float("nan")
    return float(np.median([np.mean(np.diff(x) ** 2) / x.var() for x in moving]))


class Doubt(NamedTuple):
    reason: str
    decisive: bool


def like_points(series: list[Series], quotes: Floats, values: Values) -> Doubt | None:
    """Why rows without dates, which pass for `values`, may be points in no order."""
    columns = [x[np.isfinite(x)] for x in quotes.T]
    roughness = [
        np.mean(np.diff(x) ** 2) / x.var() for x in columns if len(x) >= _ENOUGH_ROWS and x.var()
    ]
    wanders = bool(roughness) and max(roughness) < _WANDERS
    if (
        not wanders
        and sum(bool(_COORDINATE.fullmatch(each.quotes.column.key)) for each in series) > 1
    ):
        return Doubt("its columns are named as coordinates", decisive=values != "relatives")
    if values == "prices" and roughness and np.mean(np.array(roughness) > _SCATTERS) >= 0.5:
        return Doubt("no row stays near the one before, as prices would", decisive=True)
    if values == "percent" and not any(each.quotes.column.has_percent_signs for each in series):
        return Doubt(
            "numbers of both signs may be coordinates as well as percentages", decisive=False
        )
    return None
