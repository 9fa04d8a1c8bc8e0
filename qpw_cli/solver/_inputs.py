"""Turn a caller's arguments into what the kernels take, or say what is wrong with them."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats, read_only
from qpw_cli._errors import InputError

UNWEIGHTED = read_only(np.empty(0))


def _as_floats(name: str, values: ArrayLike) -> Floats:
    if np.ma.is_masked(values):
        values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"they have the type {array.dtype}")
        return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: {_first_fault(values) or f'not numbers: {error}'}.") from None


def _first_fault(values: Any) -> str | None:
    """Name the first row that is ragged or that holds something other than a real number."""
    values = values.to_numpy(dtype=object) if hasattr(values, "to_numpy") else values
    if not isinstance(values, list | tuple) and not np.ndim(values):
        return None
    width = None
    for number, row in enumerate(values):
        cells = list(row) if isinstance(row, list | tuple) or np.ndim(row) else [row]
        width = len(cells) if width is None else width
        if len(cells) != width:
            return f"row {number} has {len(cells)} values, but row 0 has {width}"
        for cell in cells:
            if not isinstance(cell, Real):
                return f"row {number} holds {cell!r}, which is not a real number"
    return None


def require_finite(name: str, array: Floats) -> None:
    # A NaN spreads to both ends, and this needs no second array.
    if not (math.isfinite(array.min()) and math.isfinite(array.max())):
        where = tuple(np.argwhere(~np.isfinite(array))[0])
        place = f"row {where[0]}" + (f", column {where[1]}" if array.ndim == 2 else "")
        raise InputError(f"{name}: {place} is {array[where]}. Every value must be finite.")


def as_points(name: str, values: ArrayLike) -> Floats:
    """An m × d array. A flat sequence is m points in one dimension. Finiteness is not checked."""
    array = _as_floats(name, values)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have one row a point, but its shape is {array.shape}.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}.")
    return read_only(array.reshape(len(array), -1))


def as_weighted_points(points: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The points and their weights, without the points of weight zero."""
    x = as_points("points", points)
    if weights is None:
        return x, UNWEIGHTED
    xi = _as_floats("weights", weights)
    if xi.shape != (len(x),):
        raise InputError(f"weights must have the shape ({len(x)},), one a point, not {xi.shape}.")
    require_finite("weights", xi)
    if (lightest := xi.min()) < 0:
        row = int(np.argmax(xi < 0))
        raise InputError(f"weights: row {row} is {xi[row]}. A weight cannot be negative.")
    if lightest == 0:
        if not xi.any():
            raise InputError("weights are all zero. At least one must be positive.")
        require_finite("points", x)  # while its rows still have the caller's numbers
        x, xi = x[xi > 0], xi[xi > 0]
    return read_only(x), read_only(xi)


def as_vector(name: str, values: ArrayLike, d: int) -> Floats:
    vector = np.atleast_1d(_as_floats(name, values))
    if vector.shape != (d,):
        raise InputError(f"{name} must have the shape ({d},) of one point, not {vector.shape}.")
    require_finite(name, vector)
    return vector.copy()


def as_q(q: object) -> float:
    if isinstance(q, bool) or not isinstance(q, Real) or not 1 <= float(q) <= 2:
        raise InputError(f"q must be a number from 1 to 2, not {q!r}.")
    return float(q)


def as_fraction(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number above 0 and below 1, not {value!r}.")
    return float(value)


def as_count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return min(int(value), 2**62)
