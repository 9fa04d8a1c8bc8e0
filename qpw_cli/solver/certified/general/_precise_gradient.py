"""The gradient in twice the working precision.

Nearly collinear points, or two weights that dwarf the rest, make a valley so flat that the
gradient along it is lost in float64 rounding. A number here is an unevaluated sum (high, low).
"""

import math

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper
from qpw_cli.solver.kernels._scaling import TINY, Scaled, weight
from qpw_cli.solver.kernels._sums import Place, look_at
from qpw_cli.solver.kernels._vectors import clear, exact_sum, norm

Pair = tuple[float, float]

PRECISE_EPS = 1e-26  # the share of the forces that may be lost, most of it in their powers


@helper
def _plus(a: Pair, b: Pair) -> Pair:
    high, low = exact_sum(a[0], b[0])
    return exact_sum(high, low + (a[1] + b[1]))


@helper
def times(a: Pair, b: Pair) -> Pair:
    # Dekker's product: halves of 26 bits multiply without rounding.
    a_big, b_big = a[0] * (2.0**27 + 1), b[0] * (2.0**27 + 1)
    a_top, b_top = a_big - (a_big - a[0]), b_big - (b_big - b[0])
    a_rest, b_rest = a[0] - a_top, b[0] - b_top
    high = a[0] * b[0]
    low = ((a_top * b_top - high) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest
    return exact_sum(high, low + (a[0] * b[1] + a[1] * b[0]))


@helper
def _exp(x: Pair) -> Pair:
    """exp(x) = exp(x / 2¹⁶)^(2¹⁶), to about 27 digits."""
    small = (x[0] * 2.0**-16, x[1] * 2.0**-16)
    tail = (0.0, 0.0)
    for n in range(12, 0, -1):
        product = times((1 / n, 0.0), (float(n), 0.0))
        one_nth = (1 / n, ((1 - product[0]) - product[1]) / n)
        tail = times(times(small, one_nth), _plus((1.0, 0.0), tail))
    result = _plus((1.0, 0.0), tail)
    for _ in range(16):
        result = times(result, result)
    return result


@helper
def _power(x: Pair, exponent: float) -> Pair:
    guess = math.log(x[0])
    correction = _plus(times(x, _exp((-guess, 0.0))), (-1.0, 0.0))
    return _exp(times(_plus((guess, 0.0), correction), (exponent, 0.0)))


@helper
def _offset(problem: Scaled, place: Place, i: int, j: int, unit: float) -> Pair:
    """Coordinate j of xᵢ − y, times the power of two `unit`."""
    apart = exact_sum(problem.points[i, j] * problem.scale, -place.anchor[j])
    high, low = _plus(apart, (-place.z[j], 0.0))
    return high * unit, low * unit


@helper
def precise_pull(problem: Scaled, place: Place, pull: Floats, low: Floats) -> float:
    """Set `pull` to −∇C / q, or to R on the anchor, and return ‖pull‖ − ξ. `low` is scratch."""
    clear(pull)
    clear(low)
    held = (0.0, 0.0)
    for i in range(len(problem.points)):
        xi = (weight(problem.weights, i) * problem.weight_scale, 0.0)
        distance = look_at(problem, place, i)
        if distance < 0:
            held = _plus(held, xi)
            distance = norm(place.z)
        if distance <= TINY:
            continue
        unit = math.ldexp(1.0, -math.frexp(distance)[1])
        squared = (0.0, 0.0)
        for j in range(len(pull)):
            e = _offset(problem, place, i, j, unit)
            squared = _plus(squared, times(e, e))
        # One Newton step doubles the digits of 1 / sqrt.
        guess = (1 / math.sqrt(squared[0]), 0.0)
        miss = _plus(times(times(guess, guess), squared), (-1.0, 0.0))
        inverse = exact_sum(guess[0], -0.5 * miss[0] * guess[0])
        w = times(xi, inverse)
        if problem.q > 1:
            length = times(squared, inverse)
            w = times(w, _power((length[0] / unit, length[1] / unit), problem.q - 1))
        for j in range(len(pull)):
            term = times(w, _offset(problem, place, i, j, unit))
            pull[j], low[j] = _plus((pull[j], low[j]), term)
    surplus = times(held, (-held[0], -held[1]))
    for j in range(len(pull)):
        surplus = _plus(surplus, times((pull[j], low[j]), (pull[j], low[j])))
    return surplus[0] / (norm(pull) + held[0])
