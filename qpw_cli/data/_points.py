"""The result of reading a file of points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from qpw_cli import solver
from qpw_cli._arrays import Floats, Ints, read_only
from qpw_cli._errors import InputError
from qpw_cli._place_names import SpaceName, angles_named

InputRows = tuple[list[str], list[tuple[str, ...]]]  # the columns' names, and the rows
_QUATERNION = ("qx", "qy", "qz", "qw")


@dataclass(frozen=True, eq=False)
class Points:
    """The points of a file.

    Attributes:
        columns: The coordinates' names: the header's, or x1, x2 … without one.
        coordinates: The points, m × d.
        weights: Their weights, if a column was named for them.
        groups: The indices of each group's points, in order of appearance, if a column was named.
        notes: Sentences that tell the user what was left out, and why.
        space: Where the points lie. On the globe they have 2 coordinates, in degrees. A rotation
            has 4 as a quaternion, or 9 as a matrix by rows.
        longitude_first: Whether the first coordinate on the globe is the longitude.
        scalar_first: Whether the first coordinate of a quaternion is w.
        read_input_rows: Does the work of `input_rows`, if the points came from a file.
    """

    columns: tuple[str, ...]
    coordinates: Floats
    weights: Floats | None
    groups: dict[str, Ints] | None
    notes: tuple[str, ...]
    space: SpaceName = "plane"
    longitude_first: bool = False
    scalar_first: bool = False
    read_input_rows: Callable[[], InputRows] | None = field(default=None, repr=False)

    @property
    def answer_columns(self) -> tuple[str, ...]:
        """Return the names of a median's coordinates. That of matrices is a quaternion."""
        are_matrices = self.space == "rotations" and len(self.columns) != len(_QUATERNION)
        return _QUATERNION if are_matrices else self.columns

    @property
    def names_its_angles(self) -> bool:
        """Return whether the coordinates' names say which is the latitude."""
        return "latitude" in angles_named(self.columns)

    def in_solver_order(self, coordinates: Floats) -> Floats:
        """Rearrange a point, or rows of points, from the order of the file to that of the solver.

        The solver takes the latitude first, a quaternion's w last, and a matrix as 3 × 3.
        """
        if self.longitude_first or self.scalar_first:
            return np.roll(coordinates, -1, axis=-1)
        if self.space == "rotations" and coordinates.shape[-1] != len(_QUATERNION):
            return coordinates.reshape(-1, 3, 3)
        return coordinates

    def in_file_order(self, coordinates: Floats) -> Floats:
        """Rearrange a point that the solver returned, or rows of them, to the order of the file.

        Longitudes are given from −180 to 180, even if the file's run to 360.
        """
        if self.space == "globe":
            coordinates = np.where(coordinates > 180, coordinates - 360, coordinates)
        if self.longitude_first or self.scalar_first:
            return np.roll(coordinates, 1, axis=-1)
        return coordinates

    def input_rows(self) -> InputRows:
        """Return the names of all the file's columns, and each point's cells in them as text."""
        if self.read_input_rows is None:
            return list(self.columns), [tuple(map(repr, row)) for row in self.coordinates.tolist()]
        return self.read_input_rows()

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
        x = solver.as_problem(space, self.in_solver_order(self.coordinates), None, 1).points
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
