"""Convert rotations to unit quaternions (x, y, z, w).

The distance between two rotations is twice the angle between their quaternions.
"""

import re

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats, read_only
from qpw_cli._errors import InputError
from qpw_cli._place_names import coordinate_names
from qpw_cli.solver._inputs import as_points, as_reals, require_finite
from qpw_cli.solver.kernels._vectors import EPS

_SCALAR_PART = re.compile(r"(?i).*w|q(?:uat)?_?0")
_LENGTH_TOLERANCE = 0.02  # rounding to two decimals changes a unit length by up to 0.01
_SQUARE_TOLERANCE = 2 * _LENGTH_TOLERANCE


class Rotations:
    """The rotations of space. A quaternion and its negative are the same rotation."""

    ignores_sign = True
    unit = 2.0  # a rotation turns by twice the angle of its quaternion

    def __init__(self, quaternions: Floats) -> None:
        """Unlike the globe, rotations need no axes of their own."""

    @staticmethod
    def checked(name: str, values: ArrayLike) -> Floats:
        """Return rows of quaternions, or raise `InputError` with the likely cause.

        `values` may be quaternions, 3 × 3 matrices, or one or more of SciPy's `Rotation`.
        """
        names = coordinate_names(values)
        if len(names) == 4 and _SCALAR_PART.fullmatch(names[0]):
            raise InputError(
                f"{name} has the scalar part '{names[0]}' first, but a quaternion here is "
                f"(x, y, z, w). Pass {name}[{[*names[1:], names[0]]}]."
            )
        if isinstance(values, list | tuple) and values and hasattr(values[0], "as_quat"):
            values = np.vstack([rotation.as_quat() for rotation in values])
        if hasattr(values, "as_quat"):
            values = values.as_quat()
        array = as_reals(name, values)
        if array.shape[1:] == (3, 3) or (array.shape == (3, 3) and _is_orthogonal(array)):
            rows = as_points(name, array.reshape(-1, 9))
        elif array.ndim in (1, 2) and array.shape[-1] == 4:
            rows = as_points(name, array.reshape(-1, 4))
        else:
            raise InputError(
                f"{name} must be quaternions of shape (m, 4), matrices of shape (m, 3, 3) or a "
                f"SciPy Rotation, but its shape is {array.shape}. Convert angles with "
                "Rotation.from_euler or Rotation.from_rotvec."
            )
        require_finite(name, rows)
        if fault := find_bad_rotation(rows):
            raise InputError(f"{name}: row {fault[0]} {fault[1]}")
        if rows.shape[1] == 4:
            return rows
        from scipy.spatial.transform import Rotation  # slow to import

        return read_only(Rotation.from_matrix(np.array(rows).reshape(-1, 3, 3)).as_quat())

    def vectors(self, quaternions: Floats, threads: int = 1) -> Floats:
        return read_only(quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True))

    def point(self, vector: Floats) -> Floats:
        """Return the quaternion of a unit vector, with w ≥ 0."""
        return np.asarray(0.0 - vector if vector[3] < 0 else vector.copy())

    @staticmethod
    def exact_point(quaternion: Floats) -> Floats:
        """Return a data point as the answer. It is rescaled only if its length is not 1."""
        length = np.linalg.norm(quaternion)
        return quaternion.copy() if abs(length - 1) <= 4 * EPS else quaternion / length


def _is_orthogonal(matrices: Floats) -> Floats:
    error = np.abs(matrices @ matrices.swapaxes(-1, -2) - np.eye(3)).max(axis=(-1, -2))
    return np.asarray(error <= _SQUARE_TOLERANCE)


@np.errstate(over="ignore", invalid="ignore")
def find_bad_rotation(rows: Floats) -> tuple[int, str] | None:
    """Return the first row of 4 or 9 numbers that is no rotation, and why. None if all are."""
    if rows.shape[1] == 4:
        lengths = np.linalg.norm(rows, axis=1)
        is_bad = np.abs(lengths - 1) > _LENGTH_TOLERANCE
        if not is_bad.any():
            return None
        row = int(is_bad.argmax())
        cause = "It may be an axis with an angle, or a quaternion that was not normalised."
        if lengths[row] == 0:
            cause = "Zeros may stand for a missing value."
        return row, f"is no unit quaternion: its length is {lengths[row]:.4g}. {cause}"

    matrices = rows.reshape(-1, 3, 3)
    is_orthogonal, is_mirrored = _is_orthogonal(matrices), np.linalg.det(matrices) < 0
    is_bad = np.logical_not(is_orthogonal) | is_mirrored
    if not is_bad.any():
        return None
    row = int(is_bad.argmax())
    if is_orthogonal[row]:
        return (
            row,
            "is a reflection, not a rotation: its determinant is −1. An axis may be flipped.",
        )
    return row, "is no rotation matrix: its rows are not orthonormal. It may include a scaling."
