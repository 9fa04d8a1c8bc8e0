"""A market: the price relatives that every experiment starts from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Literal

from qpw_cli._errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

Values = Literal["prices", "relatives", "returns", "percent"]
Missing = Literal["carry", "drop-assets", "error"]


@dataclass(frozen=True, eq=False)
class Market:
    """The price relatives of some assets, as `load_market` returns them.

    One that you make yourself is used as it stands. `backtest` warns if its numbers do not seem to
    be relatives, or if its dates run backwards.

    Attributes:
        name: The data set's name, the file's without its extension, or "table" for a frame.
        relatives: Each period's price over the one before, periods × assets, oldest first. The
            index holds each period's closing date, or 1 … T where there are no dates.
        periods_per_year: How many periods make a year, or None if that is unknown.
    """

    name: str
    relatives: pd.DataFrame
    periods_per_year: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading(Market):
    """A market, and how it was read.

    Attributes:
        layout: The layout and the format, in a phrase.
        values: What the numbers were taken to be.
        assumed: A sentence with the evidence for `values`, or None if the caller stated them.
        notes: Harmless facts, such as the rows and columns that were left out.
        gaps: The number of gaps in each asset that has any, dropped assets included.
        doubtful: The periods, counted from 0, that hold a doubtful move or span a long break in
            the dates.
        carried: The periods that start or end at a price that was carried over a gap.
        unquoted: For each asset with no quote in the last row, when it was last quoted.
    """

    layout: str
    values: Values
    assumed: str | None = None
    notes: tuple[str, ...] = ()
    gaps: dict[str, int] = field(default_factory=dict)
    doubtful: tuple[int, ...] = ()
    carried: tuple[int, ...] = ()
    unquoted: dict[str, str] = field(default_factory=dict)

    @property
    def market(self) -> Market:
        """The market alone, without the account of how it was read."""
        return Market(self.name, self.relatives, self.periods_per_year)


@dataclass(frozen=True)
class Choices:
    """The user's options for reading a market. `load_market` documents each of them."""

    values: Values | None = None
    missing: Missing = "carry"
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    date_column: str | int | None = None
    asset_column: str | int | None = None
    value_column: Sequence[str | int] = ()
    since: str | date | None = None
    until: str | date | None = None
    assets: Sequence[str] = ()
    encoding: str | None = None

    def chosen_assets(self, present: Iterable[str], source: str) -> list[str]:
        """Return the assets that `assets` names, in its order, or all if it names none.

        A name that matches no asset exactly is matched without regard to case.
        """
        names = list(present)
        by_name = {name.casefold(): name for name in names} | {name: name for name in names}
        chosen = []
        for asset in self.assets:
            match = by_name.get(asset, by_name.get(asset.casefold()))
            if match is None:
                raise InputError(
                    f"--assets: {source} has no asset '{asset}'. {suggest(asset, names)}"
                )
            chosen.append(match)
        return list(dict.fromkeys(chosen)) or names


def largest_moves(market: Market, count: int = 5) -> list[tuple[str, str, float]]:
    """Return (date or period, asset, relative) for each of the largest moves, largest first.

    A halving and a doubling rank the same, so an unadjusted split shows up either way.

    Args:
        market: The market to search.
        count: The greatest number of moves to return.
    """
    import numpy as np

    relatives = market.relatives.to_numpy()
    sizes = np.abs(np.log(relatives)).ravel()
    count = max(0, min(count, sizes.size))
    largest = np.sort(np.argpartition(-sizes, count - 1)[:count])
    ranked = largest[np.argsort(-sizes[largest], kind="stable")]
    return [
        (
            str(market.relatives.index[row]).removesuffix(" 00:00:00"),
            str(market.relatives.columns[column]),
            float(relatives[row, column]),
        )
        for row, column in zip(*np.unravel_index(ranked, relatives.shape), strict=True)
    ]
