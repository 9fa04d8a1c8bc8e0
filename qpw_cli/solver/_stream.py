"""The certified method's fast path for one large problem, where a pass over memory is the cost.

Weiszfeld steps with Anderson mixing take one pass each and need no matrix. The result counts only
if a bound on its error meets the tolerance. A minimum on a data point, or in a flat valley, is left
to the general solver, which goes on from the best iterate.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._passes import curves_enough, sweep_all
from qpw_cli.solver._problem import read_only
from qpw_cli.solver._sweep import gradient_gap, in_range
from qpw_cli.solver._vectors import EPS

MIN_SIZE = 50_000  # numbers; below this the general solver is as quick
_MAX_PASSES = 24
_DEPTH = 4
_THINNING = 31  # a prime, so that a sample is unlikely to fall in step with a grid


class Progress(NamedTuple):
    point: Floats
    iterations: int
    converged: bool = False
    cost: float = math.nan
    gap: float = math.nan


def _dot(a: Floats, b: Floats) -> float:
    # Not BLAS, whose threads would compete with ours and whose sums depend on their number.
    return float(np.einsum("i,i", a, b))


def _norm(a: Floats) -> float:
    return math.sqrt(_dot(a, a))


def _first_guess(points: Floats, weights: Floats, q: float) -> Floats:
    """The rough minimum of a thin sample or, with too few rows for one, the mean of a few."""
    if len(points) < _THINNING * 32:
        return np.asarray(points[:: max(len(points) // 4, 1)].mean(axis=0))
    sample, sample_weights = (read_only(array[::_THINNING].copy()) for array in (points, weights))
    return approach(sample, sample_weights, q, None, tol=0.0, max_iter=4, threads=1).point


def _anderson(history: deque[tuple[Floats, Floats]], step: Floats, stretch: float) -> Floats:
    """Cancel as much of `step` as the changes that earlier moves made to it can explain."""
    move = stretch * step
    if history:
        changes = [change for _, change in history]
        gram = np.array([[_dot(a, b) for b in changes] for a in changes])
        sizes = np.sqrt(gram.diagonal()) + 1e-150
        overlaps = np.array([_dot(change, step) for change in changes])
        shares = np.linalg.lstsq(gram / np.outer(sizes, sizes), overlaps / sizes, 1e-10)[0] / sizes
        for share, (effect, _) in zip(shares, history, strict=True):
            move -= share * effect
    return move


def _within(
    points: Floats, weights: Floats, q: float, y: Floats, pull: float, radius: float
) -> bool:
    half = len(points) // 2
    stride = next(n for n in range(int(half * 0.618), half + 2) if math.gcd(n, half) == 1)
    return curves_enough(points, weights, q, y, stride, pull, radius)


@np.errstate(all="ignore")
def approach(
    points: Floats,
    weights: Floats,
    q: float,
    start: Floats | None,
    tol: float,
    max_iter: int,
    threads: int,
) -> Progress:
    """Descend from `start`. Convergence also proves that every coordinate is finite."""
    m, d = points.shape
    origin = _first_guess(points, weights, q) if start is None else start
    z = np.zeros(d)  # y is origin + z, which keeps its digits far from the origin
    here, R = sweep_all(points, weights, q, origin, z, threads)
    if not in_range(here):
        return Progress(origin, 0)
    # The Hessian's eigenvalues average this much less than the L that Weiszfeld assumes.
    stretch = 1 / (1 - (2 - q) / max(min(m - 1, d), 2))
    history: deque[tuple[Floats, Floats]] = deque(maxlen=min(d, _DEPTH, m // 8))
    step = R / here.L
    iterations = 0
    while iterations < min(max_iter, _MAX_PASSES):
        for move in (_anderson(history, step, stretch), step):  # Weiszfeld's own always descends
            there, R = sweep_all(points, weights, q, origin, z + move, threads)
            if there.cost <= here.cost * (1 + 64 * EPS):
                break
        if not in_range(there):
            break
        iterations += 1
        z, here, before = z + move, there, step
        step = R / here.L
        change = step - before
        history.append((move + stretch * change, change))

        # Half the points' harmonic mean distance is at most their median distance.
        radius = tol * m / 2 / here.closeness
        rounding = 16 * EPS * (math.sqrt(here.L * here.cost) + here.L * _norm(z))
        pull = _norm(R) + rounding
        if 16 * pull <= radius * here.L:  # with this margin, a few pairs prove the curvature
            y = origin + z
            rounding_costs = here.L * _norm((y - origin) - z) ** 2 > 1e-15 * here.cost
            if not rounding_costs and _within(points, weights, q, y, pull, radius):
                return Progress(y, iterations, True, here.cost, gradient_gap(q, here, pull))
            break
    return Progress(origin + z, iterations)
