"""The one loop that drives every generator: it stops, counts, and has the answer checked."""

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
from qpw_cli.solver._solution import Iterate, rate_of
from qpw_cli.solver.certified._claims import check_claims
from qpw_cli.solver.methods._algorithm_1 import StuckError, qpwa, singular
from qpw_cli.solver.methods._method import Method, finite
from qpw_cli.solver.methods._problem import Problem, passes, unvisited


class _Run(NamedTuple):
    claim: int  # the status, before the certificate has checked it
    iterations: int
    trials: int  # in escapes, as the paper counts them
    path: deque[Iterate]


def _start(method: Method, problem: Problem) -> Floats:
    """qPWA would stick on the first point, so it alone starts on the mean."""
    if method.generator is not qpwa:
        return np.array(problem.points[0])
    shares = problem.weights / problem.weights.max()
    return np.asarray(np.nan_to_num(shares @ problem.points / shares.sum()))


def _step_is_small(y: Floats, moved: Floats, rules: Rules) -> bool:
    """Step 13 of Algorithm 1."""
    if rules.printed:
        return bool(np.linalg.norm(moved - y) <= rules.tol * np.linalg.norm(y))
    size = np.add.reduce(np.abs(y)) if rules.relative else 1
    return bool(np.add.reduce(np.abs(moved - y)) <= rules.tol * size)


def _drive(
    method: Method, problem: Problem, observer: Problem, y: Floats, rules: Rules, traced: bool
) -> _Run:
    """`observer` is a second copy of the problem, so that the method pays for no look of ours."""
    path = deque([Iterate(y, "start", 0)], maxlen=None if traced else 3)
    iterations = trials = 0
    if not (method.own or math.isfinite(observer.cost(y))):  # the paper's arithmetic overflows
        return _Run(STALLED, 0, 0, path)
    updates = method.iterates(problem, y, rules)
    while iterations < rules.max_iter:
        before = passes(problem, but=y)
        try:
            moved = next(updates, None)
        except StuckError:
            return _Run(STUCK, iterations, trials, path)
        tried = passes(problem, but=y) - before
        escapes = (tried or traced) and singular(observer, y, rules.radius)
        trials += tried if escapes else 0
        if moved is None:
            return _Run(CONVERGED, iterations, trials, path)
        if not (method.own or finite(moved)):
            return _Run(STALLED, iterations, trials, path)
        iterations += 1
        path.append(Iterate(moved, "escape" if escapes else "step", tried))
        if _step_is_small(y, moved, rules):
            return _Run(CONVERGED, iterations, trials, path)
        y = moved
    return _Run(MAX_ITER, iterations, trials, path)


@np.errstate(all="ignore")  # an overflow shows in the status
def driven_windows(
    method: Method,
    points: Floats,
    weights: Floats,
    size: int,
    q: float,
    rules: Rules,
    start: Floats | None = None,
    path: list[Iterate] | None = None,
) -> tuple[Outcome, Details]:
    """Run a generator on every window of `size` rows. `path`, if given, receives the iterates."""
    count = len(points) - size + 1
    out, details = new_outcome(count, points.shape[1]), Details.new(count)
    for t in range(count):
        problem = Problem(points[t : t + size], q, weights if weights.size else None)
        observer = unvisited(problem)
        y = _start(method, problem) if start is None else start
        run = _drive(method, problem, observer, y, rules, path is not None)
        out.point[t] = y = run.path[-1].point
        out.status[t], out.iterations[t], out.cost[t] = run.claim, run.iterations, observer.cost(y)
        details.trials[t], details.rate[t] = run.trials, rate_of(run.path)
        details.pull[t] = np.linalg.norm(observer.subgradient(y)) / q
        if path is not None:
            path += run.path
    check_claims(points, weights, size, q, details.pull, out)
    return out, details
