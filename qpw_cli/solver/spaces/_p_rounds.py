"""The iteration for q < p < 2, which is built on the certified method in one dimension.

Given estimates δᵢ of the distances, let wᵢ = ξᵢ δᵢ^(q−p). The sum Σ wᵢ ‖y − xᵢ‖ₚ^p splits into one
problem for each coordinate, with the exponent p, and a round solves all of those. The resulting y
is the minimum if its distances equal the estimates. Taking its distances as the next estimates
never raises the cost. Newton's method on log δ gets there in far fewer rounds.

Arrays have the axes of `_p_sums`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.solver._rules import GUARANTEED_ERROR, Rules
from qpw_cli.solver.spaces._p_sums import (
    COORDINATES,
    POINTS,
    TINY,
    Problems,
    cost_of,
    is_minimum_at_q_1,
    lower_bound,
    norms,
)

TARGET_GAP = 100  # times `tol`, which makes 1e-9 by default, as in the plane
_SAME_COST = 1e-13  # the relative rounding error of a cost
_LEAST_TARGET_GAP = 1e-11  # since the bound ignores offsets below the resolution
# As fractions of the points' typical distance: the least estimate of a distance at the start, so
# that y can leave a data point quickly, and at any time.
_LEAST_FIRST_ESTIMATE, _RESOLUTION = 0.01, 1e-12
# Newton's correction to log δ is cut to a trust radius. That grows after a round that lowers the
# cost, and shrinks after one that does not.
_FIRST_RADIUS, _MAX_RADIUS, _RADIUS_GROWTH, _RADIUS_SHRINKAGE = 2.0, 16.0, 2, 8
_REGULARISATION = 1e-14  # keeps Newton's system solvable where the cost is level

# Given problems and the w, return the y of a round.
CoordinateSolver = Callable[[Problems, Floats], Floats]


class Iterates(NamedTuple):
    """Where the iteration stands on each problem. Its arrays are updated in place."""

    y: Floats
    cost: Floats
    bound: Floats  # on the least cost, from below
    rounds: Ints
    converged: Bools


def typical_distance(problems: Problems, distances: Floats) -> Floats:
    """Return the median distance, or the q-th power mean if that is less or the median is 0."""
    mean = (cost_of(problems, distances) / problems.xi.sum()) ** (1 / problems.q)
    middle = distances.shape[POINTS] // 2
    median = np.partition(distances, middle, axis=POINTS)[:, 0, middle]
    typical = np.where(median > 0, np.minimum(median, mean), mean)
    return np.asarray(np.maximum(typical, TINY / _RESOLUTION).reshape(-1, 1, 1))


def gap_at(problems: Problems, y: Floats) -> Floats:
    """Return a bound on each problem's relative excess cost at y."""
    distances = norms(y - problems.x, problems.p, COORDINATES)
    bound = lower_bound(problems, y, _RESOLUTION * typical_distance(problems, distances))
    return np.asarray(1 - bound / np.maximum(cost_of(problems, distances), TINY**2))


class _Round(NamedTuple):
    cost: Floats
    distances: Floats  # no smaller than the resolution
    correction: Floats  # what Newton's method adds to the logarithms of the distances
    error: Floats  # an estimate for y, over the typical distance


def _assess(problems: Problems, y: Floats, estimates: Floats, typical: Floats) -> _Round:
    """Measure the y that the estimates gave, and find Newton's step for their logarithms.

    The Jacobian of log ‖zᵢ‖ₚ by log δₖ is S⁻¹ BᵀB S, where S = diag(√(wᵢ ‖zᵢ‖ₚ^p)) and
    Bⱼᵢ = sign(zᵢⱼ) |zᵢⱼ|^(p−1) √((p − q) wᵢ / (hⱼ ‖zᵢ‖ₚ^p)), with hⱼ = (p − 1) Σᵢ wᵢ |zᵢⱼ|^(p−2).
    """
    _, xi, q, p = problems
    z = y - problems.x
    w = xi * estimates ** (q - p)
    curvatures = np.maximum(np.abs(z), TINY) ** (p - 2)
    slopes = curvatures * z
    exact = (slopes * z).sum(axis=COORDINATES, keepdims=True) ** (1 / p)
    distances = np.maximum(exact, _RESOLUTION * typical)

    h = (p - 1) * (w * curvatures).sum(axis=POINTS, keepdims=True)
    powers = distances**p
    B = slopes * np.where(exact == distances, np.sqrt((p - q) * w / powers), 0) / np.sqrt(h)
    S = np.sqrt(w * powers)
    residual = np.log(distances / estimates)
    correction = _correction(B, S * residual) / S
    errors = np.abs(residual + correction) * np.minimum(distances / typical, 1)
    return _Round(cost_of(problems, exact), distances, correction, errors.max(axis=POINTS).ravel())


def _correction(B: Floats, residual: Floats) -> Floats:
    """Return ((I − BᵀB)⁻¹ − I) residual, by way of the smaller of BᵀB and B Bᵀ."""
    _, d, m = B.shape
    identity = (1 + _REGULARISATION) * np.eye(min(d, m))
    if m <= d:
        gram = B.mT @ B
        return np.asarray(np.linalg.solve(identity - gram, gram @ residual.mT).mT)
    return np.asarray(np.linalg.solve(identity - B @ B.mT, B @ residual.mT).mT @ B)


class Iteration:
    """The rounds for several problems, each of which drops out when it has converged."""

    def __init__(self, problems: Problems, start: Floats, rules: Rules) -> None:
        count = len(start)
        distances = norms(start - problems.x, problems.p, COORDINATES)
        self.now = Iterates(
            y=start.copy(),
            cost=cost_of(problems, distances),
            bound=np.zeros(count),
            rounds=np.zeros(count, np.int64),
            converged=np.zeros(count, np.bool_),
        )
        self.now.converged[self.now.cost == 0] = True
        self._problems, self._tol = problems, rules.tol
        self._typical = typical_distance(problems, distances)
        self._distances = np.maximum(distances, _RESOLUTION * self._typical)  # from the best y
        self._estimates = np.maximum(distances, _LEAST_FIRST_ESTIMATE * self._typical)
        self._radius = np.full(count, _FIRST_RADIUS)
        self._last_error = np.full(count, np.inf)
        self._tested_point = np.full(count, -1)

    def advance(self, solve_coordinates: CoordinateSolver) -> None:
        """Make one round on each problem that has not converged."""
        self.now.rounds[~self.now.converged] += 1
        if self._problems.q == 1:
            self._land_on_minima()
        active = np.flatnonzero(~self.now.converged)
        if not active.size:
            return
        problems, estimates = self._problems.only(active), self._estimates[active]
        y = solve_coordinates(problems, problems.xi * estimates ** (problems.q - problems.p))
        found = _assess(problems, y, estimates, self._typical[active])

        # After a round that raised the cost, go on safely from the best y's own distances.
        is_better = found.cost <= self.now.cost[active] * (1 + _SAME_COST)
        is_level = found.cost >= self.now.cost[active] * (1 - _SAME_COST)
        better, worse = active[is_better], active[~is_better]
        was_safe = (estimates == self._distances[active]).all(axis=POINTS).ravel()
        self._estimates[worse] = self._distances[worse]
        self._radius[worse] /= _RADIUS_SHRINKAGE
        self.now.y[better], self.now.cost[better] = y[is_better], found.cost[is_better]
        self._distances[better] = found.distances[is_better]
        self._estimates[better] = self._next_estimates(better, found.correction[is_better])
        self._radius[better] = np.minimum(self._radius[better] * _RADIUS_GROWTH, _MAX_RADIUS)

        is_accurate = is_better & (found.error <= GUARANTEED_ERROR * self._tol)
        has_stalled = is_level & np.where(
            is_better, found.error >= self._last_error[active], was_safe
        )
        self._last_error[better] = found.error[is_better]
        self.try_to_prove(active[is_accurate | has_stalled])

    def try_to_prove(self, chosen: Ints) -> None:
        """Bound the least cost of the chosen problems, and end those whose gap is small enough."""
        if not chosen.size:
            return
        resolution = _RESOLUTION * self._typical[chosen]
        bound = lower_bound(self._problems.only(chosen), self.now.y[chosen], resolution)
        self.now.bound[chosen] = np.maximum(self.now.bound[chosen], bound)
        target = max(TARGET_GAP * self._tol, _LEAST_TARGET_GAP)
        self.now.converged[chosen] = self.now.bound[chosen] >= self.now.cost[chosen] * (1 - target)

    def _next_estimates(self, chosen: Ints, correction: Floats) -> Floats:
        radius = self._radius[chosen].reshape(-1, 1, 1)
        longest = np.abs(correction).max(axis=POINTS, keepdims=True)
        estimates = self._distances[chosen] * np.exp(
            correction * (radius / np.maximum(longest, radius))
        )
        return np.asarray(np.maximum(estimates, _RESOLUTION * self._typical[chosen]))

    def _land_on_minima(self) -> None:
        """Test each problem's nearest data point, which rounds would only creep toward."""
        nearest = self._distances.argmin(axis=POINTS).ravel()
        chosen = np.flatnonzero(~self.now.converged & (nearest != self._tested_point))
        if not chosen.size:
            return
        self._tested_point[chosen] = nearest[chosen]
        points = self._problems.x[chosen, :, nearest[chosen], np.newaxis]
        is_minimum = is_minimum_at_q_1(self._problems.only(chosen), points)
        landed, points = chosen[is_minimum], points[is_minimum]
        if landed.size:
            problems = self._problems.only(landed)
            cost = cost_of(problems, norms(points - problems.x, problems.p, COORDINATES))
            self.now.y[landed], self.now.cost[landed], self.now.bound[landed] = points, cost, cost
            self.now.converged[landed] = True
