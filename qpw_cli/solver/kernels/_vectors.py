"""Operations on vectors that allocate nothing, for use inside kernels."""

import math

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, reduction

EPS = 2.0**-52


@reduction
def dot(a: Floats, b: Floats) -> float:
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
    """The Euclidean norm, also of a vector whose squares underflow."""
    squares = dot(a, a)
    if squares > 1e-280:
        return math.sqrt(squares)
    squares = 0.0
    for j in range(len(a)):
        squares += (a[j] * 2.0**600) * (a[j] * 2.0**600)
    return math.sqrt(squares) * 2.0**-600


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
