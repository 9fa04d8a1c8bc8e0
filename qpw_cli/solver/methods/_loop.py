"""The loop that drives every generator: it applies the stopping rules and counts the work."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._outcome import (
    CONVERGED,
    MAX_ITER,
    STALLED,
    STUCK,
    Details,
    Outcome,
    new_outcome,
)
from qpw_cli.solver._rules import Rules
from qpw_cli.solver._solution import Iterate, observed_rate
from qpw_cli.solver.certified._claims import check_claims
from qpw_cli.solver.methods._algorithm_1 import StuckError, qpwa, singular
from qpw_cli.solver.methods._method import Method
from qpw_cli.solver.methods._problem import Problem, count_passes, fresh_copy

_ITERATES_FOR_RATE = 3  # `observed_rate` needs the last three, so keep those even without a trace


class _Result(NamedTuple):
    status: int  # provisional: the certificate may still turn CONVERGED into STALLED
    iterations: int
    trials: int  # only those of escapes from data points, as the paper counts them
    path: deque[Iterate]


@np.errstate(all="ignore")  # an overflow shows in the status
def run_on_windows(
    method: Method,
    points: Floats,
    weights: Floats,
    size: int,
    q: float,
    rules: Rules,
    start: Floats | None = None,
    path: list[Iterate] | None = None,
) -> tuple[Outcome, Details]:
    """Run a generator on every window of `size` rows, and check its results by the certificate.

    If `path` is given, the iterates are appended to it.
    """
    count = len(points) - size + 1
    out, details = new_outcome(count, points.shape[1]), Details.new(count)
    for t in range(count):
        problem = Problem(points[t : t + size], q, weights if weights.size else None)
        uncounted = fresh_copy(problem)
        first = _default_start(method, problem) if start is None else start
        result = _iterate(method, problem, uncounted, first, rules, traced=path is not None)
        y = result.path[-1].point
        out.point[t], out.cost[t] = y, uncounted.cost(y)
        out.status[t], out.iterations[t] = result.status, result.iterations
        details.trials[t], details.rate[t] = result.trials, observed_rate(result.path)
        details.R_norm[t] = np.linalg.norm(uncounted.subgradient(y)) / q
        if path is not None:
            path.extend(result.path)
    check_claims(points, weights, size, q, details.R_norm, out)
    return out, details


def _default_start(method: Method, problem: Problem) -> Floats:
    """Return the first point, or the weighted mean for qPWA, which would stick on a data point."""
    if method.generator is not qpwa:
        return np.array(problem.points[0])
    weights = problem.weights / problem.weights.max()  # so that their sum cannot overflow
    return np.asarray(np.nan_to_num(weights @ problem.points / weights.sum()))


def _iterate(
    method: Method, problem: Problem, uncounted: Problem, y: Floats, rules: Rules, traced: bool
) -> _Result:
    """Take iterates from the method until it returns, fails, or meets a stopping rule.

    The loop's own evaluations use `uncounted`, a copy of the problem, so that they are not counted
    as the method's passes.
    """
    path = deque([Iterate(y, "start", 0)], maxlen=None if traced else _ITERATES_FOR_RATE)
    iterations = trials = 0
    # The built-in methods use the paper's unscaled arithmetic, and stall if it overflows. A user's
    # method may cope with large numbers, and `Method.iterates` checks what it yields.
    if not method.is_users and not math.isfinite(uncounted.cost(y)):
        return _Result(STALLED, iterations, trials, path)
    updates = method.iterates(problem, y, rules)
    while iterations < rules.max_iter:
        passes_before = count_passes(problem, excluding=y)
        try:
            y_next = next(updates, None)
        except StuckError:
            return _Result(STUCK, iterations, trials, path)
        step_trials = count_passes(problem, excluding=y) - passes_before
        step = "step"
        # Testing for a data point costs a pass, so skip it when the answer would not be used.
        if (step_trials > 0 or traced) and singular(uncounted, y, rules.radius):
            step = "escape"
            trials += step_trials
        if y_next is None:  # by returning, the method claims that y is the minimum
            return _Result(CONVERGED, iterations, trials, path)
        if not method.is_users and not np.isfinite(y_next).all():
            return _Result(STALLED, iterations, trials, path)
        iterations += 1
        path.append(Iterate(y_next, step, step_trials))
        if _step_is_small(y, y_next, rules):
            return _Result(CONVERGED, iterations, trials, path)
        y = y_next
    return _Result(MAX_ITER, iterations, trials, path)


def _step_is_small(y: Floats, y_next: Floats, rules: Rules) -> bool:
    """Apply step 13 of Algorithm 1: in the 2-norm as printed, or in the 1-norm as in the tables."""
    if rules.printed:
        return bool(np.linalg.norm(y_next - y) <= rules.tol * np.linalg.norm(y))
    scale = np.abs(y).sum() if rules.relative else 1
    return bool(np.abs(y_next - y).sum() <= rules.tol * scale)
