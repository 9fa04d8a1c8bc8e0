"""The paper's qPWA and qPWAWS, in the paper's own unscaled arithmetic."""

import math
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import helper, inlined, kernel, merged, reduction
from qpw_cli.solver._outcome import CONVERGED, MAX_ITER, STALLED, STUCK, Outcome
from qpw_cli.solver._problem import Problem, window_of
from qpw_cli.solver._rules import Rules
from qpw_cli.solver._survey import Place, certify, new_place
from qpw_cli.solver._sweep import Sums, gradient_gap, in_range, new_tile, sweep
from qpw_cli.solver._vectors import assign, dot, squared_distance

# At rho = 0.1 a trial stops moving within 330 reductions. This bounds a rho next to 1.
_MAX_TRIALS = 10_000


class Details(NamedTuple):
    """What the paper measures besides the result, one entry a window."""

    trials: Ints  # trial points whose cost an escape evaluated
    rate: Floats  # ‖y₍ₒ₋₁₎ − y₍ₒ₎‖ / ‖y₍ₒ₋₂₎ − y₍ₒ₎‖, or NaN with too few iterates


class Workspace(NamedTuple):
    path: Floats  # iterate p is in row p mod its length
    zero: Floats
    spare: Floats
    tile: Floats
    place: Place


def workspace(d: int, path: Floats | None) -> Workspace:
    """`path` needs four rows, or one more than ``max_iter`` to keep a window's every iterate."""
    path = np.zeros((4, d)) if path is None else path
    return Workspace(path, np.zeros(d), np.empty(d), new_tile(d), new_place(d))


@inlined
def _look(
    problem: Problem, radius: float, y: Floats, about: Floats, work: Workspace, out: Floats
) -> Sums:
    points, weights, q, _, _ = problem
    return sweep(points, weights, q, radius, y, work.zero, about, work.tile, out)


@reduction
def _small_step(rules: Rules, y: Floats, moved: Floats) -> bool:
    if rules.printed:
        return math.sqrt(squared_distance(moved, y)) <= rules.tol * math.sqrt(dot(y, y))
    step = size = 0.0
    for j in range(len(y)):
        step += abs(moved[j] - y[j])
        size += abs(y[j])
    return step <= rules.tol * (size if rules.relative else 1.0)


@merged
def _escape(
    problem: Problem, rules: Rules, y: Floats, work: Workspace, moved: Floats
) -> tuple[int, bool]:
    """Set `moved` to a cheaper point than the data point y. Return the trials, and success."""
    q, R = problem.q, work.place.R
    here = _look(problem, rules.radius, y, y, work, R)
    pull, xi = math.sqrt(dot(R, R)), here.held
    if pull <= (xi if q == 1 else 0.0):
        return 0, False
    if q == 1:  # Vardi and Zhang's step, which needs no search
        step = (1 - xi / pull) / here.L
    elif rules.printed:  # the trial is y − λ∇D, and ∇D = −qR
        step = q * min(((q * pull) ** (2 - q) / xi) ** (1 / (q - 1)) / q, 1.0)
    else:
        step = min((pull ** (2 - q) / xi) ** (1 / (q - 1)), 1.0)
    for trials in range(1, _MAX_TRIALS + 1):
        for j in range(len(y)):
            moved[j] = y[j] + step * R[j]
        if q == 1:
            return 0, True
        if _look(problem, 0.0, moved, y, work, work.spare).cost < here.cost:
            return trials, True
        if not squared_distance(moved, y) > 0:
            break
        step *= rules.rho
    return trials, False


@merged
def _descend(problem: Problem, rules: Rules, work: Workspace) -> tuple[int, int, int]:
    """Iterate from the path's first row. Return the status, the updates and the escape trials.

    CONVERGED means only that the algorithm stopped by its own tests. The caller checks the claim.
    """
    path, trials = work.path, 0
    for p in range(rules.max_iter):
        y, moved = path[p % len(path)], path[(p + 1) % len(path)]
        here = _look(problem, rules.radius, y, work.zero, work, moved)
        if here.held == 0 or problem.q == 2:  # at q = 2 a data point is no singularity
            for j in range(len(y)):
                moved[j] = (moved[j] + here.held * y[j]) / (here.L + here.held)
        elif not rules.escapes:
            return STUCK, p, trials
        else:
            tried, escaped = _escape(problem, rules, y, work, moved)
            trials += tried
            if not escaped:
                return CONVERGED, p, trials
        if not here.cost + squared_distance(moved, y) < math.inf:  # the arithmetic overflowed
            return STALLED, p, trials
        if _small_step(rules, y, moved):
            return CONVERGED, p + 1, trials
    return MAX_ITER, rules.max_iter, trials


@merged
def _cost_and_gap(problem: Problem, y: Floats, work: Workspace) -> tuple[float, float]:
    """By the gradient where that is conclusive, and otherwise by the full certificate."""
    R = work.place.R
    here = _look(problem, 0.0, y, y, work, R)
    gap = gradient_gap(problem.q, here, math.sqrt(dot(R, R)))
    if in_range(here) and gap < 1e-5:
        return here.cost, gap
    return certify(problem, work.place, y)


@helper
def _near_a_line(points: Floats, spare: Floats) -> bool:
    """False only if the points are surely not collinear, so that their median is unique."""
    far, longest = 0, 0.0
    for i in range(1, len(points)):
        squared = squared_distance(points[i], points[0])
        if squared > longest:
            far, longest = i, squared
    if not 1e-250 < longest < 1e250:
        return True
    for j in range(len(spare)):
        spare[j] = (points[far, j] - points[0, j]) / math.sqrt(longest)
    for i in range(1, len(points)):
        along = 0.0
        for j in range(len(spare)):
            along += (points[i, j] - points[0, j]) * spare[j]
        if squared_distance(points[i], points[0]) - along * along > 1e-10 * longest:
            return False
    return True


@kernel
def solve_windows(
    problem: Problem,
    size: int,
    first: int,
    stop: int,
    rules: Rules,
    work: Workspace,
    out: Outcome,
    details: Details,
) -> None:
    """Solve windows first … stop − 1, each from the start that ``out.point`` holds.

    ``out.unique`` is left False wherever it is in doubt.
    """
    path, rows = work.path, len(work.path)
    for t in range(first, stop):
        window, y = window_of(problem, t, size), out.point[t]
        assign(path[0], 1.0, y)
        out.status[t], last, details.trials[t] = _descend(window, rules, work)
        assign(y, 1.0, path[last % rows])
        out.iterations[t] = last
        out.cost[t], out.gap[t] = _cost_and_gap(window, y, work)
        out.unique[t] = problem.q > 1 or not _near_a_line(window.points, work.spare)
        before = squared_distance(path[(last - 2) % rows], y) if last >= 2 else 0.0
        after = squared_distance(path[(last - 1) % rows], y)
        details.rate[t] = math.sqrt(after / before) if before > 0 else math.nan
