"""Turn a caller's arguments into what the kernels take, or say what is wrong with them."""

from collections.abc import Sequence
from itertools import chain
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qpw_cli._arrays import Floats, read_only
from qpw_cli._errors import InputError

UNWEIGHTED = read_only(np.empty(0))


def _nests(kind: type) -> bool:
    return issubclass(kind, Sequence) and not issubclass(kind, str | bytes | memoryview)


def _with_masks(values: Any) -> Any:
    """NumPy drops the masks of arrays that stand in a list, so here they become NaN."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    nests = _nests(type(values)) or getattr(values, "dtype", None) == np.dtype(object)
    if nests and np.iterable(values) and not hasattr(values, "to_numpy") and _holds_masks(values):
        return [_with_masks(item) for item in values]
    return values


def _holds_masks(values: Any) -> bool:
    kinds = set(map(type, values))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    nesting = set(filter(_nests, kinds))
    nested = [item for item in values if type(item) in nesting] if nesting else []
    return bool(nested) and _holds_masks(list(chain.from_iterable(nested)))


def as_reals(name: str, values: ArrayLike) -> NDArray[Any]:
    """An array of real numbers. One that is given stays as it is, with its type and its mask."""
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return values
    try:
        array = values if isinstance(values, np.ma.MaskedArray) else np.asarray(_with_masks(values))
        if array.dtype.kind not in "biufO":
            raise TypeError(f"they have the type {array.dtype}")
        return array.astype(np.float64) if array.dtype.kind == "O" else array
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: {_first_fault(values) or f'not numbers: {error}'}.") from None


def _as_floats(name: str, values: ArrayLike) -> Floats:
    array = as_reals(name, values)
    return np.asarray(
        _with_masks(array) if type(array) is not np.ndarray else array, np.float64, order="C"
    )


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
    # A NaN spreads to both ends, which unlike the first test needs no second array.
    if not (
        np.isfinite(array).all()
        if array.size < 10_000
        else np.isfinite([array.min(), array.max()]).all()
    ):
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
