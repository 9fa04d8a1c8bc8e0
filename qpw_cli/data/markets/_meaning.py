"""Decide whether a file's numbers are prices, relatives, returns or percentages."""

import re
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli.data._market import Values
from qpw_cli.data.markets._calendar import Panel
from qpw_cli.data.markets._fields import ADJUSTED_CLOSES, CLOSES, MISSING_FRACTIONS, MISSING_RETURNS
from qpw_cli.data.markets._series import Series
from qpw_cli.data.markets._statistics import roughness
from qpw_cli.data.markets._year import periods_per_year
from qpw_cli.data.tables._words import CURRENCY_SIGNS

# Bounds on the roughness of prices and of relatives. They lie apart, and need enough rows, so that
# chance leads to a question and not to the wrong kind.
_WANDERS, _SCATTERS = 0.6, 1.4
_ENOUGH_ROWS, _ENOUGH_CELLS = 15, 40
_SAMPLE = 1000  # quotes of an asset, which tell as much as all would
_SAMPLED_ASSETS = 50
_IF_POINTS = "If it holds points, use `qpw race --points` or `qpw solve`."
_IF_MIXED = "If the columns differ in kind, pick with --value-column."
_COORDINATE = re.compile(
    r"(?:point|coord)?[xyz]|lat(?:itude)?|lon(?:g|gitude)?|lng|(?:east|north)ing"
)


class Evidence(NamedTuple):
    """The kind of values that the data prove, or None, and the reason for either."""

    values: Values | None
    reason: str


def settle(
    series: list[Series], panel: Panel, stated: Values | None, source: str, may_be_points: bool
) -> tuple[Values, str | None]:
    """The kind of the values, and the sentence that owns up to an inferred one."""
    per_year = None if panel.dates is None else periods_per_year(panel.dates)
    proven, reason = _weigh(series, panel.quotes, per_year is not None and per_year <= 366)
    if stated is None:
        if proven is None:
            raise InputError(
                f"Cannot tell what the numbers in {source} mean: {reason}. Pass --values prices "
                "(42.29), relatives (1.012), returns (0.012) or percent (1.2)."
                + (f" {_IF_POINTS}" if panel.dates is None else f" {_IF_MIXED}")
            )
        if panel.dates is None:
            _doubt_the_market(series, panel.quotes, proven, source, may_be_points)
        return proven, f"Read the numbers as {proven}, since {reason}."
    # With its sign, 1.2% is the same return under either name.
    signed = all(each.column.has_percent_signs for each in series)
    if proven not in (None, stated) and not (signed and stated == "returns"):
        warn_of_data(
            f"{source} is read as {stated}, but looks like {proven}: {reason}. Check --values."
        )
    elif stated in ("returns", "percent") and np.nanmin(panel.quotes) > 0.5 and not signed:
        warn_of_data(
            f"{source} is read as {stated}, but every number is above 0.5. Check --values."
        )
    return stated, None


def _weigh(series: list[Series], quotes: Floats, daily_or_slower: bool) -> Evidence:
    """What the signs, the names and the numbers, dates × assets, say about their kind."""
    columns = {each.column for each in series}
    numeric = _weigh_numbers(quotes, daily_or_slower)
    if any(column.has_percent_signs for column in columns):
        if np.nanmin(quotes) > 50:
            return Evidence(None, "they carry percent signs, but all lie above 50%")
        return Evidence("percent", "the numbers carry percent signs")
    if all(each.field in (*ADJUSTED_CLOSES, *CLOSES) for each in series):
        reason = "their columns were recognised as closes"
    elif any(column.holds(CURRENCY_SIGNS) for column in columns):
        reason = "the numbers carry currency signs"
    else:
        return numeric
    if numeric.values in (None, "prices"):
        return Evidence("prices", reason)
    return Evidence(None, f"{reason}, but {numeric.reason}")


def _weigh_numbers(quotes: Floats, daily_or_slower: bool) -> Evidence:
    sampled = (
        x[~np.isnan(x)][-_SAMPLE:] for x in quotes.T[:: 1 + quotes.shape[1] // _SAMPLED_ASSETS]
    )
    columns = [x[~np.isin(x, (*MISSING_RETURNS, *MISSING_FRACTIONS))] for x in sampled]
    columns = [x for x in columns if x.any()]
    if not columns:
        return Evidence(None, "all are zero")
    if np.median([np.mean(x < 0) for x in columns]) >= 0.1:
        return _weigh_changes(columns, daily_or_slower)
    logs = [np.log(x[x > 0]) for x in columns if (x > 0).any()]
    near = [x for x in logs if abs(np.median(x)) < np.log(2)]
    rough = _roughness(near)
    if rough > _SCATTERS and 2 * len(near) > len(logs):
        straddles = np.median([min(np.mean(x >= 0), np.mean(x <= 0)) for x in near]) >= 0.15
        if len(near) == len(logs) and straddles and np.median([x.std() for x in near]) < 0.5:
            return Evidence("relatives", "they scatter around 1 with no memory of the row before")
        return Evidence(None, "they scatter like relatives, but not all around 1")
    if len(near) == len(logs):
        if rough < _WANDERS:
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
    """That of the typical column, or NaN with too little to go by."""
    moving = [x for x in logs if len(x) >= _ENOUGH_ROWS and x.var() > 1e-24]
    if sum(map(len, moving)) < _ENOUGH_CELLS:
        return float("nan")
    return float(np.median([roughness(x) for x in moving]))


def _doubt_the_market(
    series: list[Series], quotes: Floats, values: Values, source: str, strict: bool
) -> None:
    """Rows without dates, which pass for `values`, may be points in no order."""
    rough = roughness(quotes) if len(quotes) >= _ENOUGH_ROWS else np.array([np.nan])
    named = sum(bool(_COORDINATE.fullmatch(each.column.key)) for each in series) > 1
    if named and not (rough < _WANDERS).all():
        reason, decisive = "its columns are named as coordinates", values != "relatives"
    elif values == "prices" and np.mean(rough > _SCATTERS) >= 0.5:
        reason, decisive = "no row stays near the one before, as prices would", True
    elif values == "percent" and not any(each.column.has_percent_signs for each in series):
        reason, decisive = "numbers of both signs may be coordinates as well as percentages", False
    else:
        return
    message = (
        f"{source} does not look like a market: it has no dates, and {reason}. {_IF_POINTS} "
        f"If it is a market, pass --values {values}."
    )
    if decisive or strict:
        raise InputError(message)
    warn_of_data(message)
