"""Turn the quotes of a user's file into price relatives."""

import warnings

import numpy as np
import pandas as pd

from qpw_cli._arrays import Bools, Floats
from qpw_cli._errors import DataWarning, InputError
from qpw_cli._text import listed
from qpw_cli.data._market import Market, Missing, Reading, Values
from qpw_cli.data.markets._calendar import Panel, align, label
from qpw_cli.data.markets._fields import MISSING_RETURNS
from qpw_cli.data.markets._layouts import Layout, Series
from qpw_cli.data.markets._meaning import like_points, weigh
from qpw_cli.data.markets._year import periods_per_year

# The value at which an asset is worth nothing, and what to say of a cell at or below it.
_FLOORS = {
    "prices": (
        0,
        "is no price: prices are positive. Correct or empty the cell, or check --values.",
    ),
    "relatives": (
        0,
        "is no relative: relatives are positive. Correct the cell, or check --values.",
    ),
    "returns": (-1, "is a loss of everything or more. Correct the cell, or pass --values percent."),
    "percent": (-100, "is a loss of everything or more. Correct the cell, or check --values."),
}
_IF_POINTS = "If it holds points, use `qpw race --points` or `qpw solve`."


def convert(
    layout: Layout,
    source: str,
    name: str,
    stated: Values | None,
    missing: Missing,
    may_be_points: bool,
) -> Reading:
    """The market in a layout, and an account of how it was read."""
    panel = align(layout.series, source)
    if np.isnan(panel.quotes).all():
        raise InputError(f"{source} has no prices or returns, only gaps. Export it again.")
    notes = [*layout.notes, *panel.notes]
    per_year = None if panel.dates is None else periods_per_year(panel.dates)
    values, assumed = _settle(layout.series, panel, per_year, stated, source)
    if (
        panel.dates is None
        and stated is None
        and (doubt := like_points(layout.series, panel.quotes, values))
    ):
        message = (
            f"{source} does not look like a market: it has no dates, and {doubt.reason}. "
            f"{_IF_POINTS} If it is a market, pass --values {values}."
        )
        if doubt.decisive or may_be_points:
            raise InputError(message)
        _warn(message)
    quotes = _checked(layout.series, panel, values)

    # Differencing leaves an empty first row, which is no period.
    start = int(np.isnan(quotes).all(axis=1).argmin())
    if start:
        notes.append(f"Left out {start} row{'s' * (start > 1)} without numbers at the start.")
    absent = np.isnan(quotes[start:])
    gaps = {asset: int(n) for asset, n in zip(panel.assets, absent.sum(axis=0), strict=True) if n}
    if gaps and missing == "error":
        raise _gap_error(layout.series, panel, start, absent, source)
    kept = _keep(panel.assets, absent, gaps, missing, source)

    with np.errstate(over="ignore", under="ignore"):
        if values == "prices":
            relatives = _ratios(quotes, panel.previous)
            # The first prices end no period, unless the file gives the closes before them.
            start += bool(np.isnan(relatives[start]).all())
        else:
            relatives = quotes if values == "relatives" else 1 + quotes
    relatives = np.ascontiguousarray(relatives[start:, kept])
    relatives[np.isnan(relatives)] = 1.0
    if not len(relatives):
        raise InputError(f"{source} has prices for one date only. A period needs two.")
    if relatives.min() == 0 or np.isinf(relatives.max()):
        raise InputError(f"{source} has prices whose ratio is beyond the float range. Check them.")
    index = (
        pd.RangeIndex(1, len(relatives) + 1, name="period")
        if panel.dates is None
        else pd.DatetimeIndex(panel.dates[start:], name="date")
    )
    assets = [asset for asset, keep in zip(panel.assets, kept, strict=True) if keep]
    market = Market(name, pd.DataFrame(relatives, index, assets, copy=False), per_year)
    return Reading(market, layout.description, values, assumed, tuple(notes), gaps)


def _warn(message: str) -> None:
    # The level of whoever called load_market.
    warnings.warn(message, DataWarning, stacklevel=6)


def _settle(
    series: list[Series], panel: Panel, per_year: float | None, stated: Values | None, source: str
) -> tuple[Values, str | None]:
    """The kind of the values, and the sentence that owns up to an inferred one."""
    proven, reason = weigh(series, panel.quotes, per_year is not None and per_year <= 366)
    if stated is None:
        if proven is None:
            raise InputError(
                f"Cannot tell what the numbers in {source} mean: {reason}. Pass --values prices "
                "(42.29), relatives (1.012), returns (0.012) or percent (1.2)."
                + f" {_IF_POINTS}"
                * (panel.dates is None)
            )
        return proven, f"Read the numbers as {proven}, since {reason}."
    # With its sign, 1.2% is the same return under either name.
    signed = all(each.quotes.column.has_percent_signs for each in series)
    if proven not in (None, stated) and not (signed and stated == "returns"):
        _warn(f"{source} is read as {stated}, but looks like {proven}: {reason}. Check --values.")
    elif stated in ("returns", "percent") and np.nanmin(panel.quotes) > 0.5 and not signed:
        _warn(f"{source} is read as {stated}, but every number is above 0.5. Check --values.")
    return stated, None


def _checked(series: list[Series], panel: Panel, values: Values) -> Floats:
    """The quotes, once they are known to be possible, with percentages as fractions."""
    quotes = panel.quotes
    changes = values in ("returns", "percent")
    signs = {each.asset: each.quotes.column.has_percent_signs for each in series}
    signed = any(signs.values())
    for each in series:
        if signed and not signs[each.asset]:
            problem = "has no percent sign, unlike other assets. Give all or none of them one."
            each.quotes.refuse(np.abs(each.quotes.numbers) > 0, problem)
        floor, problem = _FLOORS["percent" if changes and signs[each.asset] else values]
        for cells in filter(None, (each.quotes, each.previous)):
            faulty = cells.numbers <= floor
            if changes:
                faulty &= ~np.isin(cells.numbers, MISSING_RETURNS)
            named = "" if cells.column.name == each.asset else f"of {each.asset} "
            cells.refuse(faulty, named + problem)
    if changes:
        quotes = np.where(np.isin(quotes, MISSING_RETURNS), np.nan, quotes)
    return quotes / 100 if values == "percent" or signed else quotes


def _ratios(prices: Floats, previous: Floats | None) -> Floats:
    """Each price over the last one before it. NaN where either is lacking."""
    last = pd.DataFrame(prices, copy=False).ffill().shift().to_numpy()
    if previous is not None:
        # A later listing's previous close is its issue price, at which the market could not buy.
        held = ~np.isnan(last)
        held[0] = True
        last = np.where(held & ~np.isnan(previous), previous, last)
    return np.asarray(prices / last, np.float64)


def _keep(
    assets: list[str], absent: Bools, gaps: dict[str, int], missing: Missing, source: str
) -> Bools:
    """Which assets stay. One with no quote at all never does: it would pass for cash."""
    dropped = np.asarray(absent.any(axis=0) if missing == "drop-assets" else absent.all(axis=0))
    gone = {asset for asset, drop in zip(assets, dropped, strict=True) if drop}
    counts = {asset: f"{asset} ({count:,})" for asset, count in gaps.items()}
    if dropped.all():
        raise InputError(
            f"Every asset in {source} has gaps: {listed(counts.values())}. Pass --missing carry."
        )
    if gone:
        why = "with gaps" if missing == "drop-assets" else "that have only gaps"
        _warn(f"{source}: dropped assets {why}: {listed(counts[a] for a in gaps if a in gone)}.")
    if carried := [text for asset, text in counts.items() if asset not in gone]:
        _warn(
            f"{source}: carried the last price over gaps in {listed(carried)}. "
            "The alternatives are --missing drop-assets and --missing error."
        )
    return ~dropped


def _gap_error(
    series: list[Series], panel: Panel, start: int, absent: Bools, source: str
) -> InputError:
    row, at = divmod(int(absent.argmax()), len(panel.assets))
    asset, place = panel.assets[at], source
    for each, places in zip(series, panel.places, strict=True):
        if each.asset == asset and len(rows := each.quotes.rows[places == start + row]):
            place = each.quotes.table.where(each.quotes.column, int(rows[0]))
    when = "" if panel.dates is None else f" on {label(panel.dates[start + row])}"
    return InputError(
        f"{place}: {asset} has a gap{when}. Fill it, or pass --missing carry or drop-assets."
    )
