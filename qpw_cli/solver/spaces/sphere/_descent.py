"""Descend to a local minimum on the sphere.

The safe step maps the points to the tangent plane at y, solves there with the certified method, and
maps the result back. The plane's cost lies above the sphere's and touches it at y, so that step
never raises the cost, and it deals with the singularity. Newton's step is tried first, as it is
cheaper and converges faster.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, read_only
from qpw_cli.solver._problems import WeberProblem
from qpw_cli.solver._rules import CERTIFIED_RULES, CERTIFIED_TOL, SAME_COST
from qpw_cli.solver.certified._solve import certified_one
from qpw_cli.solver.spaces.sphere._angles import (
    Evaluation,
    SphereProblem,
    evaluate,
    exponential_map,
    logarithm_map,
    mean_angle,
)

_MIN_CURVATURE = 1e-10  # the Hessian's least eigenvalue over its largest, for Newton's step
_GRADIENT_REDUCTION = 0.5  # a Newton step that does less is creeping toward a data point
_TRUST_FRACTION = 0.1  # of the nearest point's angle. A shorter Newton step estimates the error
ON_POINT = 1e-13  # of the mean angle. A step that ends this near a data point lands on it

# A large problem starts from the minimum of a sample.
_SAMPLE_STRIDE = 31  # a prime, so that a sample is unlikely to match a period in the data
_MIN_SAMPLE_ROWS = 500
_SAMPLE_STEPS = 3  # these bring the error down to the sampling error


class Move(NamedTuple):
    kind: str  # as a trace names it
    arrival: Evaluation
    trials: int  # the places on the sphere that were evaluated for it


def first_guess(problem: SphereProblem) -> Floats:
    """Return a start: the minimum of a sample if there are many points, and else their mean."""
    x, xi = problem.vectors, problem.weights
    if len(x) >= _SAMPLE_STRIDE * _MIN_SAMPLE_ROWS:
        vectors, weights = (read_only(array[::_SAMPLE_STRIDE].copy()) for array in (x, xi))
        sample = problem._replace(vectors=vectors, weights=weights)
        here = evaluate(sample, first_guess(sample))
        for _, move in zip(range(_SAMPLE_STEPS), descend(sample, here), strict=False):
            here = move.arrival
        return here.y
    weighted = x * xi[:, np.newaxis] if xi.size else x
    if problem.ignores_sign:  # the principal axis, which does not depend on the signs
        return np.asarray(np.linalg.eigh(np.einsum("ij,ik->jk", weighted, x))[1][:, -1])
    total = weighted.sum(axis=0)
    return np.asarray(total / math.hypot(*total) if total.any() else x[0])


def descend(
    problem: SphereProblem, here: Evaluation, tol: float = CERTIFIED_TOL, threads: int = 1
) -> Iterator[Move]:
    """Yield moves until the next would be shorter than `tol` times the mean angle."""
    last_length = math.inf
    while here.cost > 0:
        allowed_error = tol * mean_angle(problem, here.cost)
        trials = 1
        newton = _newton_step(here)
        if newton is not None:
            if math.hypot(*newton) <= min(allowed_error, _TRUST_FRACTION * here.nearest_angle):
                return
            there = evaluate(problem, exponential_map(here.y, newton), threads)
            if _is_good_newton_step(here, there):
                here = there
                yield Move("newton", here, trials)
                continue
            trials += 1

        kind, y, length = _tangent_plane_step(problem, here, threads)
        if length == 0 or (length <= allowed_error and kind != "landing"):
            return
        there = evaluate(problem, y, threads)
        only_rounding_is_left = there.cost >= here.cost and length >= last_length
        if only_rounding_is_left:
            return
        here, last_length = there, length
        yield Move(kind, here, trials)


def _newton_step(here: Evaluation) -> Floats | None:
    """Return Newton's step, or None on a data point or where the cost is not strictly convex."""
    if here.coincident_weight:
        return None
    curvatures, directions = np.linalg.eigh(here.hessian)
    if curvatures[0] <= _MIN_CURVATURE * abs(curvatures[-1]):
        return None
    return np.asarray(directions @ ((here.R @ directions) / curvatures))


def _is_good_newton_step(here: Evaluation, there: Evaluation) -> bool:
    costs_no_more = there.cost <= here.cost * (1 + SAME_COST)
    return costs_no_more and math.hypot(*there.R) < _GRADIENT_REDUCTION * math.hypot(*here.R)


def solve_in_tangent_plane(
    problem: SphereProblem, points: Floats, threads: int
) -> tuple[Floats, bool]:
    """Return the minimum of points from `logarithm_map`, and whether it is unique."""
    plane = WeberProblem(read_only(points), problem.weights, problem.q)
    out = certified_one(plane, CERTIFIED_RULES, start=np.zeros(points.shape[1]), threads=threads)
    return out.point[0], bool(out.unique[0])


def _tangent_plane_step(
    problem: SphereProblem, here: Evaluation, threads: int
) -> tuple[str, Floats, float]:
    """Return the kind of the safe step, where it ends, and its length."""
    points = logarithm_map(problem, here.y)
    v, _ = solve_in_tangent_plane(problem, points, threads)
    misses = np.abs(points - v).max(axis=1)
    nearest = int(misses.argmin())
    if misses[nearest] <= ON_POINT * mean_angle(problem, here.cost):
        return "landing", problem.vectors[nearest], math.hypot(*points[nearest])
    kind = "escape" if here.coincident_weight and problem.q < 2 else "step"
    return kind, exponential_map(here.y, v), math.hypot(*v)
