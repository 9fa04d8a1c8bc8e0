"""The problem as the kernels see it: rescaled so that no distance overflows or vanishes."""

import math
from typing import NamedTuple, Self

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import helper, inlined

# Scaled coordinates reach 2**400. Their squares still fit, and 400 orders of magnitude are left
# between a far outlier and TINY, the distance below which two points count as one.
TINY = 1e-290
_TOP_EXPONENT = 400


class Scaled(NamedTuple):
    """Minimise Σ ξᵢ ‖y − xᵢ‖^q. Both scales are powers of two, so applying them is exact."""

    points: Floats
    weights: Floats
    q: float
    scale: float
    weight_scale: float


class Batch(NamedTuple):
    """Problem t is `sizes[t]` rows of the points and of their weights, from row `firsts[t]` on."""

    points: Floats
    weights: Floats  # empty if all are 1
    firsts: Ints
    sizes: Ints
    q: float

    @classmethod
    def of_windows(cls, points: Floats, weights: Floats, size: int, q: float) -> Self:
        count = len(points) - size + 1
        return cls(points, weights, np.arange(count), np.array([size]).repeat(count), q)


def work_of(batch: Batch, chosen: Ints, *_: object) -> int:
    """About how many numbers a pass over the chosen problems touches."""
    return int(batch.sizes[chosen].sum() * (batch.points.shape[1] + 4))


@helper
def _scale(value: float, exponent: int) -> float:
    return math.ldexp(1.0, min(exponent - math.frexp(value)[1], 1000))


@helper
def largest_of(points: Floats) -> float:
    largest = 0.0
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            largest = max(largest, abs(points[i, j]))
    return largest


@helper
def scaled(batch: Batch, t: int, reach: float) -> Scaled:
    """Problem t, scaled for coordinates as large as its own, or as `reach`."""
    first, stop = batch.firsts[t], batch.firsts[t] + batch.sizes[t]
    points, weights, heaviest = batch.points[first:stop], batch.weights[first:stop], 0.0
    for i in range(len(weights)):
        heaviest = max(heaviest, weights[i])
    scale = _scale(max(largest_of(points), reach), _TOP_EXPONENT)
    return Scaled(points, weights, batch.q, scale, _scale(heaviest, 0))


@inlined
def weight(weights: Floats, i: int) -> float:
    return weights[i] if len(weights) else 1.0


@inlined
def unscaled(problem: Scaled, value: float, lengths: int) -> float:
    """Undo both scales on a force (`lengths` 0) or a cost (1), with no overflow on the way."""
    mantissa, exponent = math.frexp(value)
    exponent -= math.frexp(problem.weight_scale)[1] - 1
    exponent -= lengths * (math.frexp(problem.scale)[1] - 1)
    mantissa *= math.pow(1 / problem.scale, problem.q - 1)
    mantissa, more = math.frexp(mantissa)
    return (
        math.ldexp(mantissa, exponent + more)
        if exponent + more <= 1024 or not mantissa
        else mantissa * math.inf
    )
