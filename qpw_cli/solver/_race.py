"""Run one method on one problem until it is near the known minimum. docs/race.md has the rules."""

import math
import time
from collections.abc import Iterable
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import compiling
from qpw_cli.solver._dispatch import solve_one, solve_traced
from qpw_cli.solver._inputs import as_weighted_points
from qpw_cli.solver._options import Options
from qpw_cli.solver._solution import Status
from qpw_cli.solver.certified._line import segment_of_minima
from qpw_cli.solver.methods._algorithm_1 import StuckError
from qpw_cli.solver.methods._problem import Problem, count_passes

# "stopped" means that the method returned, or overflowed, before it reached the accuracy.
Ending = Literal["solved", "max_iter", "stuck", "stopped"]


class Attempt(NamedTuple):
    """How one method did on one problem. The lists have an entry for the start and each iterate."""

    ending: Ending
    errors: list[float]  # the distance to the minimum, relative to the points' median distance
    passes: list[int]  # the passes over the points that had been made so far
    seconds: float


@np.errstate(all="ignore")
@compiling("always")
def run_to_accuracy(
    points: Floats,
    weights: Floats | None,
    q: float,
    options: Options,
    from_mean: bool,
    accuracy: float,
) -> Attempt:
    """Run a method from the first point, or from the mean, until its error is at most `accuracy`.

    The paper's step test is not applied, so a method that takes tiny steps goes on to `max_iter`.
    """
    x, xi = as_weighted_points(points, weights)
    method, rules = options
    minimum = _Minimum(x, xi, q)
    start = x[0].copy()
    if from_mean:
        start = np.average(x, axis=0, weights=xi if xi.size else None)
    if not method.certified:
        problem = Problem(points, q, weights)
        updates = ((y, count_passes(problem)) for y in method.iterates(problem, start, rules))
        return _measure(minimum, start, updates, accuracy, rules.max_iter)

    # Compiled code cannot be paused, so measure its iterates afterwards and time a whole solve.
    _, trace = solve_traced(points, q, options, start, weights)
    passes = 1 + np.cumsum(trace.trials[1:])  # the 1 is the pass at the start
    recorded = zip(trace.points[1:], passes.tolist(), strict=True)
    result = _measure(minimum, start, recorded, accuracy, rules.max_iter)
    began = time.thread_time()
    solve_one(x, xi, q, options, start)
    return result._replace(seconds=time.thread_time() - began)


class _Minimum:
    """The certified minimum of a problem, which is a point or a segment."""

    def __init__(self, x: Floats, xi: Floats, q: float) -> None:
        best = solve_one(x, xi, q, Options.checked("certified"), None)
        if best.status != Status.CONVERGED:
            raise ArithmeticError(
                f"the certified method ended '{best.status}' on a problem, so there is no minimum "
                "to measure the errors from. Check the data for far outliers."
            )
        first, last = (
            (best.point, best.point) if best.unique else segment_of_minima(x, xi, best.point)
        )
        # Halving before adding, and hypot in place of squares, avoid overflow.
        distances = np.hypot.reduce(np.abs(x - (first / 2 + last / 2)), axis=1)
        self.origin = first
        # The median distance is 0 if most points are on the minimum, and the mean if all are.
        self.scale = float(np.median(distances) or distances.mean() or 1)
        self.segment = None if best.unique else (last - first) / self.scale

    def error(self, y: Floats) -> float:
        """Return the distance from y to the nearest minimiser, in units of `scale`."""
        offset, segment = (y - self.origin) / self.scale, self.segment
        if segment is not None:
            offset -= np.clip(offset @ segment / (segment @ segment), 0, 1) * segment
        return math.sqrt(offset @ offset)


def _measure(
    minimum: _Minimum,
    start: Floats,
    updates: Iterable[tuple[Floats, int]],
    accuracy: float,
    max_iter: int,
) -> Attempt:
    """Measure `updates`, pairs of an iterate and the passes so far, until the run ends."""
    began = time.thread_time()  # unlike wall time, this does not grow when other cells run too
    errors, passes = [minimum.error(start)], [0]
    ending: Ending = "stopped"
    if errors[0] > accuracy:
        try:
            for y, passes_so_far in islice(updates, max_iter):
                error = minimum.error(y)
                if not math.isfinite(error):
                    break
                errors.append(error)
                passes.append(passes_so_far)
                if error <= accuracy:
                    break
        except StuckError:
            ending = "stuck"
    if errors[-1] <= accuracy:
        ending = "solved"
    elif len(errors) > max_iter:
        ending = "max_iter"
    return Attempt(ending, errors, passes, time.thread_time() - began)
