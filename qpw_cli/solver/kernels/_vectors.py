"""Operations on vectors that allocate nothing, for use inside kernels."""

import math

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, inlined, reduction

EPS = 2.0**-52


@inlined
def dot(a: Floats, b: Floats) -> float:
    """In four chains, which overlap in time and are the same on every computer."""
    first = second = third = fourth = 0.0
    whole = len(a) // 4 * 4
    for j in range(0, whole, 4):
        first, second = first + a[j] * b[j], second + a[j + 1] * b[j + 1]
        third, fourth = third + a[j + 2] * b[j + 2], fourth + a[j + 3] * b[j + 3]
    for j in range(whole, len(a)):
        first += a[j] * b[j]
    return (first + second) + (third + fourth)


@reduction
def quick_dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@reduction
def squared_distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return total


@helper
def norm(a: Floats) -> float:
    """The Euclidean norm, also of a vector whose squares underflow.

    It is NumPy's float, with which Python overflows and divides by zero as compiled code does.
    """
    squares = dot(a, a)
    if squares > 1e-280:
        return np.float64(math.sqrt(squares))
    squares = 0.0
    for j in range(len(a)):
        squares += (a[j] * 2.0**600) * (a[j] * 2.0**600)
    return np.float64(math.sqrt(squares) * 2.0**-600)


@helper
def clear(out: Floats) -> None:
    for j in range(len(out)):
        out[j] = 0.0


@helper
def assign(out: Floats, factor: float, a: Floats) -> None:
    """out = factor * a"""
    for j in range(len(out)):
        out[j] = factor * a[j]


@helper
def add(out: Floats, factor: float, a: Floats) -> None:
    """out += factor * a"""
    for j in range(len(out)):
        out[j] += factor * a[j]


@inlined
def exact_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
