"""A market: the price relatives that every experiment starts from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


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
