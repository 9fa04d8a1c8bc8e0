"""Heed what a labelled input says beside its numbers: its index, its columns and its attributes."""

import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpw_cli._arrays import Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import listed

# The attributes in which rasters and netCDF files declare the value that stands for no data.
_NODATA_ATTRIBUTES = ("nodata", "nodatavals", "_FillValue", "missing_value")
_BY_POSITION = slice(None)


def weight_order(points: object, weights: object) -> Ints | slice:
    """Return the index that puts the weights in the order of the points.

    A Series of weights goes by label if the points have the same labels, each once. Otherwise the
    weights go by position, with a warning if the labels differ.
    """
    pandas = sys.modules.get("pandas")  # If it has not been imported, neither argument is from it.
    if pandas is None or not isinstance(weights, pandas.Series):
        return _BY_POSITION
    if not isinstance(points, pandas.DataFrame | pandas.Series):
        return _BY_POSITION
    wanted, given = points.index.to_flat_index(), weights.index.to_flat_index()
    if wanted.equals(given):
        return _BY_POSITION
    if not (wanted.is_unique and given.is_unique):
        problem = "some labels repeat"
    else:
        order: Ints = given.get_indexer(wanted)
        if (order >= 0).all():
            return order
        problem = f"no weight has the label {listed(wanted[order < 0], most=3)}"
    warn_of_data(
        f"weights are matched to the points by position, since their indexes differ and {problem}. "
        "Give both the same labels, or pass weights.to_numpy() if position is meant."
    )
    return _BY_POSITION


def refuse_other_columns(name: str, frame: Any) -> None:
    """Raise `InputError` if a pandas, polars or Arrow table has columns that are not numbers."""
    kind = type(frame)
    if hasattr(kind, "select_dtypes"):
        columns, conversion = frame.items(), "select_dtypes('number')"
    elif hasattr(kind, "get_columns"):
        columns = zip(frame.columns, frame.get_columns(), strict=True)
        conversion = "select(polars.selectors.numeric())"
    elif hasattr(kind, "column_names"):
        columns, conversion = zip(frame.column_names, frame.columns, strict=True), "select([...])"
    else:
        return
    others = [repr(label) for label, cells in columns if np.asarray(cells).dtype.kind not in "biuf"]
    if others:
        raise InputError(
            f"{name} has columns that do not hold numbers: {listed(others)}. Choose the "
            f"coordinates, as in {name}.{conversion}. Pass a column of vectors on its own."
        ) from None


def warn_of_nodata(name: str, values: object, array: NDArray[Any]) -> None:
    """Warn if an xarray array declares a value for no data, and `array`, its numbers, holds it."""
    attributes = getattr(values, "attrs", None)
    if not isinstance(attributes, Mapping):
        return
    for key in _NODATA_ATTRIBUTES:
        for value in np.ravel(attributes.get(key, ())).tolist():
            with np.errstate(over="ignore"):  # The value may lie beyond the range of a float32.
                is_present = isinstance(value, Real) and np.ma.filled(array == value, False).any()
            if is_present:
                warn_of_data(
                    f"{name} holds the value {value}, which its attribute {key} declares to be no "
                    "data, but which counts as a number here. To leave it out, pass "
                    f"{name}.where({name} != {value}) to solve_many with nan_policy='omit'."
                )
                return
