"""One method on one problem, by the rules of the race: it runs until it is near the minimum."""

import math
import time
from collections.abc import Iterator
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import compiling
from qpw_cli.solver._dispatch import follow, solve_one
from qpw_cli.solver._inputs import as_weighted_points
from qpw_cli.solver._options import Options
from qpw_cli.solver._solution import Status
from qpw_cli.solver.certified._line import segment_of_minima
from qpw_cli.solver.methods._algorithm_1 import StuckError
from qpw_cli.solver.methods._problem import Problem, passes

Ending = Literal["solved", "max_iter", "stuck", "stopped"]


class Lap(NamedTuple):
    ending: Ending
    errors: list[float]  # of the start and of each iterate, over the points' median distance
    passes: list[int]  # that had been made by then
    seconds: float


class _Goal:
    """The minimum, which may be a segment."""

    def __init__(self, x: Floats, xi: Floats, q: float) -> None:
        best = solve_one(x, xi, q, Options.checked("certified"), None)
        if best.status != Status.CONVERGED:
            raise ArithmeticError("the certified method found no minimum to judge the race by")
        self.end, other = (
            (best.point, best.point) if best.unique else segment_of_minima(x, xi, best.point)
        )
        distances = np.hypot.reduce(np.abs(x - (self.end / 2 + other / 2)), axis=1)
        self.unit = float(np.median(distances) or distances.mean() or 1)
        self.along = None if best.unique else (other - self.end) / self.unit

    def error(self, y: Floats) -> float:
        offset = (y - self.end) / self.unit
        if (along := self.along) is not None:
            offset -= np.clip(offset @ along / (along @ along), 0, 1) * along
        return math.sqrt(offset @ offset)


def _run(
    goal: _Goal,
    start: Floats,
    updates: Iterator[tuple[Floats, int]],
    accuracy: float,
    max_iter: int,
) -> Lap:
    # This thread's own processor time, which other cells that run beside it do not lengthen.
    began, errors, counts = time.thread_time(), [goal.error(start)], [0]
    ending: Ending = "stopped"
    try:
        for y, count in islice(updates, max_iter if errors[0] > accuracy else 0):
            if not math.isfinite(error := goal.error(y)):
                break
            errors.append(error)
            counts.append(count)
            if error <= accuracy:
                break
    except StuckError:
        ending = "stuck"
    ending = (
        "solved" if errors[-1] <= accuracy else "max_iter" if len(errors) > max_iter else ending
    )
    return Lap(ending, errors, counts, time.thread_time() - began)


@np.errstate(all="ignore")
@compiling("always")
def lap(
    points: Floats,
    weights: Floats | None,
    q: float,
    options: Options,
    from_mean: bool,
    accuracy: float,
) -> Lap:
    """Start on the first point, or on the mean. No step test ends it."""
    (x, xi), (method, rules) = as_weighted_points(points, weights), options
    goal = _Goal(x, xi, q)
    start = np.average(x, axis=0, weights=xi if xi.size else None) if from_mean else x[0].copy()
    if method.generator is not None:
        problem = Problem(points, q, weights)
        updates = ((y, passes(problem)) for y in method.iterates(problem, start, rules))
        return _run(goal, start, updates, accuracy, rules.max_iter)
    # The kernel cannot be paused. Its iterates are judged afterwards, and a whole solve is timed.
    _, trace = follow(points, q, options, start, weights)
    updates = (
        pair
        for pair in zip(trace.points[1:], (1 + np.cumsum(trace.trials[1:])).tolist(), strict=True)
    )
    judged, began = _run(goal, start, updates, accuracy, rules.max_iter), time.thread_time()
    solve_one(x, xi, q, options, start)
    return judged._replace(seconds=time.thread_time() - began)
