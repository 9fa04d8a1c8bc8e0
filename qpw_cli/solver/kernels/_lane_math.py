"""Logarithms and powers in lanes. The C library's are scalar, and would dominate a solve."""

import math

from qpw_cli._jit import inlined
from qpw_cli.solver.kernels._lanes import Lanes, exponent, floor, larger, splat, sqrt, two_to

# Highest power first, and long enough that the truncation is below 2**-53.
_ATANH = tuple(2 / math.log(2) / (2 * n + 1) for n in reversed(range(10)))
_EXP = tuple(math.log(2) ** n / math.factorial(n) for n in reversed(range(14)))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Horner's rule on the odd and even powers apart, so that the two chains overlap."""
    odd, even, square = splat(coefficients[0]), splat(coefficients[1]), x * x
    for n in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[n]
        even = even * square + coefficients[n + 1]
    return odd * x + even


@inlined
def log2(x: Lanes) -> Lanes:
    """For positive normal x: write x = 2**k f with f near 1, and log f = 2 atanh((f−1)/(f+1))."""
    k = exponent(x * math.sqrt(2))
    f = x * two_to(0 - k)
    s = (f - 1) / (f + 1)
    return k + s * _polynomial(_ATANH, s * s)


@inlined
def exp2(x: Lanes) -> Lanes:
    """For x below 1000. The result stops falling at 2**-1000."""
    x = larger(x, -1000)
    k = floor(x + 0.5)
    return two_to(k) * _polynomial(_EXP, x - k)


@inlined
def weiszfeld_weight(squared: Lanes, q: float) -> Lanes:
    """distance^(q−2), from the squared distance."""
    return 1 / sqrt(squared) if q == 1 else exp2((q / 2 - 1) * log2(squared))
