"""Validate how distance is measured, by `space` and `p`, and the points that go with that."""

from numbers import Real
from typing import Any, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats
from qpw_cli._errors import InputError, one_of, warn_of_data
from qpw_cli._place_names import Space, angles_named, column_names, coordinate_names
from qpw_cli.solver._inputs import as_vector, as_weighted_points
from qpw_cli.solver.methods._method import Method
from qpw_cli.solver.spaces._solve import SPHERES


class Unstated(str):
    """The default of an argument, which can be told from the same text when a caller passes it."""


UNSTATED_SPACE = cast(Space, Unstated("plane"))


def as_p(p: object, q: float, method: Method | None = None) -> float:
    """Return p as a float, or raise `InputError` if it is not offered with this q and method."""
    if isinstance(p, bool) or not isinstance(p, Real) or not 1 <= float(p) <= 2:
        raise InputError(f"p must be a number from 1 to 2, not {p!r}.")
    if q > float(p):
        raise InputError(
            f"q is {q:.12g} and p is {float(p):.12g}, but only 1 ≤ q ≤ p ≤ 2 is offered. Give a q "
            f"of at most {float(p):.12g}."
        )
    if float(p) < 2 and method is not None and not method.certified:
        raise InputError(
            f"The method {method} works only at p = 2. Use the method 'certified' for p < 2."
        )
    return float(p)


def as_space(space: Space, p: float = 2.0, method: Method | None = None) -> Space:
    """Return `space`, or raise `InputError` if it is not offered with this p and this method."""
    if one_of("space", space, get_args(Space)) != "plane":
        if p < 2:
            raise InputError(f"p < 2 is offered only in the space 'plane', not in '{space}'.")
        if method is not None and not method.certified:
            raise InputError(
                f"The method {method} works only in the space 'plane'. Use the method 'certified' "
                f"in '{space}'."
            )
    return space


def as_rows_in(space: Space, name: str, points: ArrayLike) -> ArrayLike:
    """Check that every row is a point of the space, and convert matrices to quaternions."""
    if space != "plane":
        rows = SPHERES[space].checked(name, points)
        return points if column_names(points) else rows  # a DataFrame's labels align its weights
    if hasattr(points, "as_quat"):
        raise InputError(f"{name} is a SciPy Rotation. Pass space='rotations' to solve or cost.")
    columns = column_names(points)
    angles = dict(zip(angles_named(columns), columns, strict=True))
    if isinstance(space, Unstated) and "latitude" in angles and "longitude" in angles:
        warn_of_data(
            f"{name} has the columns '{angles['latitude']}' and '{angles['longitude']}', but "
            "distances are measured in the plane, where degrees give a wrong answer. Pass "
            "space='globe', or space='plane' if that is meant."
        )
    return points


def as_points_in(
    space: Space, points: ArrayLike, weights: ArrayLike | None
) -> tuple[Floats, Floats]:
    """Return the points and their weights, as `as_weighted_points` does, for any space."""
    return as_weighted_points(as_rows_in(space, "points", points), weights)


def in_order_of(points: ArrayLike, other: Any) -> Any:
    """Put a Series or a DataFrame in the order of the points' columns, if it has their names."""
    wanted = [name.casefold() for name in column_names(points)]
    own = {name.casefold(): name for name in coordinate_names(other)}
    has_the_same_names = sorted(own) == sorted(wanted)
    if wanted and has_the_same_names and np.shape(other)[-1] == len(wanted):
        return other[[own[name] for name in wanted]]
    return other


def as_point_in(space: Space, name: str, point: ArrayLike, d: int) -> Floats:
    """Return a copy of one point of the space."""
    if space == "plane":
        return as_vector(name, point, d)
    rows = SPHERES[space].checked(name, point)
    if len(rows) != 1:
        raise InputError(f"{name} must be one point, but it has {len(rows):,}.")
    return rows.flatten()
