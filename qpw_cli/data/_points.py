"""The result of reading a source of points."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from qpw_cli import solver
from qpw_cli._arrays import Floats, Ints, read_only
from qpw_cli._coordinate_names import SpaceName
from qpw_cli._errors import InputError
from qpw_cli._findings import Finding, sentences_of
from qpw_cli.data._systems import System

InputRows = tuple[list[str], list[tuple[str, ...]]]  # the columns' names, and the rows
_QUATERNION = ("qx", "qy", "qz", "qw")
# A name starts with two letters, and is no geometry.
_NAME = re.compile(r"(?!(?:MULTI)?(?:POINT|POLYGON|LINESTRING)|SRID|GEOMETRYC)[^\W\d]{2}.*")


def is_geo_frame(value: object) -> bool:
    """Return whether this is a GeoSeries, or a GeoDataFrame that has its geometry."""
    return hasattr(type(value), "to_crs") and hasattr(value, "geometry")


@dataclass(frozen=True, eq=False, kw_only=True)
class Points:
    """The result of `load_points`. Only these attributes are public.

    Attributes:
        columns: The coordinates' names: the header's, or x1, x2 … without one.
        coordinates: The points, m × d, in the source's own order and coordinate system.
        weights: Their weights, or None if they have none.
        space: Where distances are measured: ``plane``, ``globe`` or ``rotations``.
        crs: The coordinate system, as pyproj takes it, or None if none is known.
        notes: Sentences on what was left out or assumed.
    """

    columns: tuple[str, ...]
    coordinates: Floats = field(repr=False)
    weights: Floats | None = field(default=None, repr=False)
    space: SpaceName = "plane"

    findings: tuple[Finding, ...] = field(default=(), repr=False)
    source: str  # its name for messages
    rows: Ints = field(repr=False)  # each point's row number there
    identity: tuple[Path, str] | None = field(default=None, repr=False)  # its file and its table
    groups: dict[str, Ints] | None = field(default=None, repr=False)  # each group's points
    system: System | None = field(default=None, repr=False)
    # Where the system's x and y are among the columns, and whether that had to be assumed.
    east_and_north: tuple[int, int] = field(default=(0, 1), repr=False)
    is_order_assumed: bool = field(default=False, repr=False)
    are_columns_stated: bool = field(default=False, repr=False)
    scalar_first: bool = field(default=False, repr=False)  # whether a quaternion starts with w
    read_input_rows: Callable[[], InputRows] | None = field(default=None, repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(sentences_of(self.findings, "note"))

    @property
    def crs(self) -> str | None:
        return None if self.system is None else self.system.definition

    @property
    def answer_columns(self) -> tuple[str, ...]:
        """Return the names of a median's coordinates. That of matrices is a quaternion."""
        are_matrices = self.space == "rotations" and len(self.columns) != len(_QUATERNION)
        return _QUATERNION if are_matrices else self.columns

    def with_weights(self, weights: Floats) -> Self:
        return replace(self, weights=weights)

    def to_solver(self, coordinates: Floats) -> Floats:
        """Convert a point, or rows of points, from the source's coordinates to the solver's.

        The solver takes a latitude and a longitude in degrees, a quaternion's w last, and a matrix
        as 3 × 3.
        """
        if self.space == "globe" and self.system:
            xy = coordinates.reshape(-1, 2)[:, self.east_and_north]
            return self.system.to_degrees(xy)[:, ::-1].reshape(coordinates.shape)
        if self.scalar_first:
            return np.roll(coordinates, -1, axis=-1)
        if self.space == "rotations" and coordinates.shape[-1] != len(_QUATERNION):
            return coordinates.reshape(-1, 3, 3)
        return coordinates

    def from_solver(self, coordinates: Floats) -> Floats:
        """Convert a point that the solver returned, or rows of them, to the source's coordinates.

        Longitudes are given from −180 to 180, even if the source's run to 360.
        """
        if self.space == "globe" and self.system:
            places = np.where(coordinates > 180, coordinates - 360, coordinates).reshape(-1, 2)
            xy = self.system.from_degrees(places[:, ::-1])
            return xy[:, self.east_and_north].reshape(coordinates.shape)
        if self.scalar_first:
            return np.roll(coordinates, 1, axis=-1)
        return coordinates

    @cached_property
    def input_rows(self) -> InputRows:
        """Return the names of all the source's columns, and each point's cells in them as text."""
        if self.read_input_rows is None:
            return list(self.columns), [tuple(map(repr, row)) for row in self.coordinates.tolist()]
        return self.read_input_rows()

    @cached_property
    def names(self) -> list[str] | None:
        """Return each point's name, from the first column that holds names, if there is one."""
        _, rows = self.input_rows
        column = next((n for n, cell in enumerate(rows[0]) if _NAME.fullmatch(cell)), None)
        return None if column is None else [row[column] for row in rows]

    def parts(self) -> list[tuple[str | None, Ints | slice]]:
        """Return each group's label and rows. Without groups, all rows have the label None."""
        return [*self.groups.items()] if self.groups else [(None, slice(None))]

    def sets(self) -> Iterator[tuple[str | None, Floats, Floats | None]]:
        """Yield each group's label, points and weights. Raise if its weights are all zero."""
        for group, rows in self.parts():
            weights = None if self.weights is None else self.weights[rows]
            if weights is not None and not weights.any():
                raise InputError(f"Every weight in the group '{group}' is zero. Make one positive.")
            yield group, self.coordinates[rows], weights

    def problems(self, space: "solver.Space") -> "dict[str | None, solver.WeberProblem]":
        """Return each group's problem at q = 1, in the solver's order and without zero weights."""
        x = solver.as_problem(space, self.to_solver(self.coordinates), None, 1).points
        problems = {}
        for group, coordinates, weights in replace(self, coordinates=x).sets():
            if weights is None:
                problems[group] = solver.WeberProblem(
                    read_only(coordinates), solver.UNWEIGHTED, 1.0
                )
            else:
                kept = slice(None) if weights.all() else weights > 0
                rows, xi = (
                    read_only(coordinates[kept]),
                    read_only(np.ascontiguousarray(weights[kept])),
                )
                problems[group] = solver.WeberProblem(rows, xi, 1.0)
        return problems
