"""Turn the quotes of a user's file into price relatives."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from qpw_cli._arrays import Bools, Floats
from qpw_cli._errors import InputError
from qpw_cli._text import counted
from qpw_cli.data._market import Choices, Reading, Values
from qpw_cli.data.markets._calendar import Panel, align, label
from qpw_cli.data.markets._doubts import doubtful_moves, holes
from qpw_cli.data.markets._fields import MISSING_FRACTIONS, MISSING_RETURNS
from qpw_cli.data.markets._gaps import gap_error, kept_assets
from qpw_cli.data.markets._meaning import settle
from qpw_cli.data.markets._series import Layout, Series
from qpw_cli.data.markets._year import periods_per_year

# The value at which an asset is worth nothing, and what to say of a cell at or below it.
_FLOORS = {
    "prices": (
        0,
        "is no price: prices are positive. Correct or empty the cell, or check --values and "
        "--value-column.",
    ),
    "relatives": (
        0,
        "is no relative: relatives are positive. Correct the cell, or check --values.",
    ),
    "returns": (-1, "is a loss of everything or more. Correct the cell, or pass --values percent."),
    "percent": (-100, "is a loss of everything or more. Correct the cell, or check --values."),
}


def convert(
    layout: Layout, source: str, name: str, choices: Choices, may_be_points: bool
) -> Reading:
    """The market in a layout, and an account of how it was read."""
    panel = align(layout.series, source)
    if np.isnan(panel.quotes).all():
        raise InputError(f"{source} has no prices or returns, only gaps. Export it again.")
    values, assumed = settle(layout.series, panel, choices.values, source, may_be_points)
    wanted = _within_dates(panel, choices, source)
    quotes = _checked(layout.series, panel, values, wanted)

    notes = [*layout.notes, *panel.notes]
    absent = np.isnan(quotes if panel.delisting is None else np.fmin(quotes, panel.delisting))
    rows = np.flatnonzero(wanted & ~absent.all(axis=1))
    if not len(rows):
        raise InputError(f"{source} has no quotes to read. Check --since and --until.")
    if empty := int(wanted.sum()) - len(rows):
        notes.append(f"Left out {counted(empty, 'row')} without a quote for any asset.")
    absent = absent if len(rows) == len(absent) else absent[rows]
    gaps = {asset: int(n) for asset, n in zip(panel.assets, absent.sum(axis=0), strict=True) if n}
    if gaps and choices.missing == "error":
        raise gap_error(layout.series, panel, rows, absent, source)
    kept = kept_assets(panel.assets, absent, gaps, choices.missing, source)
    assets = [asset for asset, keep in zip(panel.assets, kept, strict=True) if keep]
    absent = absent[:, kept]

    def cut(matrix: Floats) -> Floats:
        return matrix if matrix.shape == absent.shape else matrix[np.ix_(rows, kept)]

    with np.errstate(over="ignore", under="ignore"):
        if values == "prices":
            restated = None if panel.restated is None else cut(panel.restated)
            relatives = _ratios(cut(quotes), restated, bool(gaps) or panel.delisting is not None)
        else:
            relatives = cut(quotes) + (values != "relatives")
    # The first prices end no period, unless the file gives the closes before them.
    start = int(values == "prices" and np.isnan(relatives[0]).all())
    relatives = relatives[start:]
    if gaps or panel.restated is not None or panel.delisting is not None:
        relatives[np.isnan(relatives)] = 1.0
    if not len(relatives):
        raise InputError(f"{source} has prices for one date only. A period needs two.")
    if relatives.min() == 0 or np.isinf(relatives.max()):
        raise InputError(f"{source} has prices whose ratio is beyond the float range. Check them.")

    dates = None if panel.dates is None else panel.dates[rows]

    def when(period: int) -> str:
        return f"period {period + 1}" if dates is None else label(dates[start + period])

    doubtful = doubtful_moves(relatives, assets, when, source)
    doubtful += [] if dates is None else (holes(dates, source) - start).tolist()
    if panel.delisting is not None:
        relatives *= np.nan_to_num(cut(panel.delisting)[start:], nan=1)
    stale = np.asarray(absent.any(axis=1))
    index = (
        pd.RangeIndex(1, len(relatives) + 1, name="period")
        if dates is None
        else pd.DatetimeIndex(dates[start:], name="date")
    )
    return Reading(
        name,
        pd.DataFrame(relatives, index, assets, copy=False),
        None if dates is None else periods_per_year(dates),
        layout=layout.description,
        values=values,
        assumed=assumed,
        notes=tuple(notes),
        gaps=gaps,
        doubtful=tuple(sorted(set(doubtful))),
        carried=tuple(np.flatnonzero((stale | np.append(False, stale[:-1]))[start:]).tolist()),
        unquoted={
            assets[j]: when(np.flatnonzero(~absent[:, j])[-1] - start)
            for j in np.flatnonzero(absent[-1])
        },
    )


def _span(flag: str, value: str | date) -> "pd.Period":
    """A year, a month, a day or a moment. Only a spelling with the year first is unambiguous."""
    text = (
        value.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
        if isinstance(value, date)
        else str(value).strip()
    )
    with suppress(ValueError):
        if re.match(r"(?:1[7-9]|2[01])\d\d(?:$|[-/.Q]|\d{4}$)", text):
            return pd.Period(text)
    raise InputError(f"{flag} cannot be '{text}'. Write a date like 2020-01-31, a month or a year.")


def _within_dates(panel: Panel, choices: Choices, source: str) -> Bools:
    wanted = np.ones(len(panel.quotes), np.bool_)
    if choices.since is None and choices.until is None:
        return wanted
    if panel.dates is None:
        raise InputError(f"{source} has no dates, so --since and --until cannot apply to it.")
    if choices.since is not None:
        wanted &= panel.dates >= _span("--since", choices.since).start_time
    if choices.until is not None:
        wanted &= panel.dates <= _span("--until", choices.until).end_time
    if not wanted.any():
        raise InputError(
            f"{source} runs from {label(panel.dates[0])} to {label(panel.dates[-1])}. --since and "
            "--until leave nothing of it."
        )
    return wanted


def _checked(series: list[Series], panel: Panel, values: Values, wanted: Bools) -> Floats:
    """The quotes, once they are known to be possible, with percentages as fractions."""
    quotes = panel.quotes
    changes = values in ("returns", "percent")
    signs = {each.asset: each.column.has_percent_signs for each in series}
    signed = any(signs.values())
    codes = (*MISSING_RETURNS, *MISSING_FRACTIONS * (values == "returns" and not signed)) * changes
    for each, places in zip(series, panel.places, strict=True):
        if signed and not signs[each.asset]:
            problem = "has no percent sign, unlike other assets. Give all or none of them one."
            each.refuse(np.abs(each.quotes) > 0, problem)
        floor, problem = _FLOORS["percent" if changes and signs[each.asset] else values]
        if (faulty := each.quotes <= floor).any():
            named = "" if each.column.name == each.asset else f"of {each.asset} "
            each.refuse(faulty & wanted[places] & ~np.isin(each.quotes, codes), named + problem)
    if changes:
        quotes = np.where(np.isin(quotes, codes), np.nan, quotes)
    return quotes / 100 if values == "percent" or signed else quotes


def _ratios(prices: Floats, restated: Floats | None, gaps: bool) -> Floats:
    """Each price over the last one before it. NaN where either is lacking."""
    ratios = np.empty_like(prices)
    ratios[0] = np.nan
    last = pd.DataFrame(prices, copy=False).ffill().to_numpy() if gaps else prices
    np.divide(prices[1:], last[:-1], out=ratios[1:])
    if restated is None:
        return ratios
    # A later listing's previous close is its issue price, at which the market could not buy.
    held = ~np.isnan(ratios)
    held[0] = True
    return np.where(held & ~np.isnan(restated), restated, ratios)
