"""A table, together with what its file declares about the points in it."""

from dataclasses import dataclass, field

from qpw_cli.data.points._crs import Crs
from qpw_cli.data.tables._table import Column, Table


@dataclass(eq=False)
class PointTable(Table):
    """The table of a file of points.

    Attributes:
        geometry: The column that the format itself names as the geometry, in well-known text.
        crs: The coordinate reference system of that column, if the file has one.
        decimals_are_minutes: Whether the angle 38.24 means 38°24′, as in TSPLIB.
        warnings: Sentences that tell the user what may be wrong with the file.
    """

    geometry: Column | None = None
    crs: Crs | None = None
    decimals_are_minutes: bool = False
    warnings: list[str] = field(default_factory=list)
