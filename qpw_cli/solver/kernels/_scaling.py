"""The problem as the kernels see it: rescaled so that no distance overflows or vanishes."""

import math
from typing import NamedTuple

from qpw_cli._arrays import Floats
from qpw_cli._jit import inlined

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


def scale_problem(points: Floats, weights: Floats, q: float, reach: float = 0.0) -> Scaled:
    """Scale a problem for coordinates as large as its own, or as `reach`."""
    largest = max(points.max(), -points.min(), reach)
    heaviest = weights.max() if weights.size else 0.5
    return Scaled(points, weights, q, _scale(largest, _TOP_EXPONENT), _scale(heaviest, 0))


def _scale(value: float, exponent: int) -> float:
    return math.ldexp(1.0, min(exponent - math.frexp(value)[1], 1000))


@inlined
def window_of(problem: Scaled, first: int, size: int) -> Scaled:
    points, weights, q, scale, weight_scale = problem
    return Scaled(points[first : first + size], weights, q, scale, weight_scale)


@inlined
def weight(weights: Floats, i: int) -> float:
    return weights[i] if len(weights) else 1.0


@inlined
def unscaled(problem: Scaled, value: float, lengths: int) -> float:
    """Undo both scales on a force (`lengths` 0) or a cost (1), with no overflow on the way."""
    mantissa, exponent = math.frexp(value)
    exponent -= math.frexp(problem.weight_scale)[1] - 1
    exponent -= lengths * (math.frexp(problem.scale)[1] - 1)
    return math.ldexp(mantissa * (1 / problem.scale) ** (problem.q - 1), exponent)
