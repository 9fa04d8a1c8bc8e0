"""The cost Σ ξᵢ ‖y − xᵢ‖ₚ^q of several problems at once, and bounds on its minimum.

Arrays have the axes (problem, coordinate, point). One that does not vary along an axis has the
length 1 there. As in docs/method.md, zᵢ = y − xᵢ, r = p / (p − 1) and wᵢ = ξᵢ ‖zᵢ‖ₚ^(q−p).
"""

import math
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints

COORDINATES, POINTS = 1, 2  # the axes
TINY = 1e-140  # of the largest offset. Powers of anything smaller may overflow or underflow
_ROUNDING = 1e-13  # relative, of the norm of a gradient


class Problems(NamedTuple):
    x: Floats
    xi: Floats  # shared by all the problems, and at most 1
    q: float
    p: float

    def only(self, chosen: Ints | Bools) -> "Problems":
        return self._replace(x=self.x[chosen])


def norms(a: Floats, exponent: float, axis: int) -> Floats:
    """Return the norms along an axis. The exponent may be huge, or infinite."""
    sizes = np.abs(a)
    largest: Floats = sizes.max(axis=axis, keepdims=True)
    if exponent == math.inf:
        return largest
    sizes /= np.where(largest > 0, largest, 1)
    return np.asarray(largest * (sizes**exponent).sum(axis=axis, keepdims=True) ** (1 / exponent))


def _conjugate(exponent: float) -> float:
    """Return the exponent of the dual norm."""
    return math.inf if exponent == 1 else exponent / (exponent - 1)


def cost_of(problems: Problems, distances: Floats) -> Floats:
    """Return each problem's cost, as a flat array, given the ‖zᵢ‖ₚ."""
    return np.asarray((problems.xi * distances**problems.q).sum(axis=POINTS).ravel())


def is_minimum_at_q_1(problems: Problems, data_point: Floats) -> Bools:
    """Test whether the r-norm of the other terms' gradient is at most the data point's weight."""
    z = data_point - problems.x
    distances = norms(z, problems.p, COORDINATES)
    directions = np.sign(z) * (np.abs(z) / np.maximum(distances, TINY)) ** (problems.p - 1)
    gradient = (problems.xi * directions).sum(axis=POINTS, keepdims=True)
    weight = np.where(distances == 0, problems.xi, 0).sum(axis=POINTS).ravel()
    gradient_norm = norms(gradient, _conjugate(problems.p), COORDINATES).ravel()
    return np.asarray(gradient_norm <= weight * (1 + _ROUNDING))


def lower_bound(problems: Problems, y: Floats, resolution: Floats) -> Floats:
    """Return a lower bound on each problem's least cost, which is tight if y is the minimum.

    For any uᵢ that sum to 0, Hölder's inequality gives
    (min C)^(1/q) ≥ Σ uᵢ · zᵢ / ‖(ξᵢ^(−1/q) ‖uᵢ‖ᵣ)ᵢ‖ₛ, where s = q / (q − 1). Here uᵢ is the
    gradient of term i. An offset below `resolution` may be all rounding, and is left out.
    """
    _, xi, q, p = problems
    z = y - problems.x
    sizes = np.abs(z)
    w = xi * np.maximum(norms(z, p, COORDINATES), resolution) ** (q - p)
    curvatures = w * np.maximum(sizes, resolution) ** (p - 2)
    u = np.where(sizes > resolution, curvatures * z, 0)
    # Make the sum 0 as a Newton step would, which changes mainly the points nearest to y.
    shares = curvatures / curvatures.sum(axis=POINTS, keepdims=True)
    u -= shares * u.sum(axis=POINTS, keepdims=True)
    dual_norm = norms(norms(u, _conjugate(p), COORDINATES) / xi ** (1 / q), _conjugate(q), POINTS)
    products = np.maximum((u * z).sum(axis=(COORDINATES, POINTS)), 0)
    return np.asarray((products / np.maximum(dual_norm.ravel(), TINY**2)) ** q)
