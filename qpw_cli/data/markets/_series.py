"""One asset's quotes, still tied to the cells that they came from."""

from dataclasses import dataclass

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.data.tables._dates import Dates
from qpw_cli.data.tables._table import Column, Table


@dataclass(frozen=True, eq=False)
class Series:
    """One asset's quotes in one file, in the file's order.

    Attributes:
        field: The folded name of what is quoted, such as "adjclose", or "".
        rows: Its rows of the table, to which the arrays of numbers belong.
        restated: If the quotes are prices, the relatives that another column gives, else NaN.
        delisting: The factor by which a delisting changed the last value, else NaN.
    """

    asset: str
    field: str
    table: Table
    column: Column
    dates: Dates | None
    rows: Ints
    quotes: Floats
    restated: Floats | None = None
    delisting: Floats | None = None

    def refuse(self, faulty: Bools, problem: str) -> None:
        """Raise an error that names the first faulty cell, if there is one."""
        if faulty.any():
            marked = np.zeros(len(self.table.rows), np.bool_)
            marked[self.rows[faulty]] = True
            self.table.refuse(self.column, marked, problem)


@dataclass(frozen=True, eq=False)
class Layout:
    """What one or more tables say about a market."""

    description: str
    series: list[Series]
    notes: list[str]
