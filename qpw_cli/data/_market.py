"""A market: the price relatives that every experiment starts from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd

Values = Literal["prices", "relatives", "returns", "percent"]
Missing = Literal["carry", "drop-assets", "error"]


@dataclass(frozen=True, eq=False)
class Market:
    """The price relatives of some assets, as `load_market` returns them.

    Attributes:
        name: The data set's name, or the file's without its extension.
        relatives: Each period's price over the one before, periods × assets, oldest first. The
            index holds each period's closing date, or 1 … T where there are no dates.
        periods_per_year: How many periods make a year, or None if nothing says.
    """

    name: str
    relatives: pd.DataFrame
    periods_per_year: float | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """A market, and how it was read.

    Attributes:
        layout: The layout and the format, in a phrase.
        values: What the numbers were taken to be.
        assumed: A sentence with the evidence for `values`, or None if the caller stated them.
        notes: Harmless facts, such as the rows and columns that were left out.
        gaps: The number of gaps in each asset that has any, dropped assets included.
    """

    market: Market
    layout: str
    values: Values
    assumed: str | None
    notes: tuple[str, ...]
    gaps: dict[str, int]


def largest_moves(market: Market, count: int = 5) -> list[tuple[str, str, float]]:
    """The date or period, the asset and the relative of the largest moves, largest first.

    A halving and a doubling rank the same, so an unadjusted split shows up either way.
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
