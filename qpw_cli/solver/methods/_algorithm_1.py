"""Algorithm 1 of the paper, qPWAWS, and its baseline, qPWA. Comments number its steps.

The loop that drives a method does the rest: it supplies the start (step 1), counts p (4 and 8),
and ends on a small step (3 and 13). To return is to claim that y is the minimum M.
"""

from collections.abc import Iterator

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver.methods._method import escapes, tests_for_points
from qpw_cli.solver.methods._problem import Problem


class StuckError(Exception):
    """The next step would divide by zero."""


@escapes
def qpwaws(problem: Problem, y: Floats) -> Iterator[Floats]:
    """Weiszfeld's iteration, with a step along the de-singularity subgradient off a data point."""
    while True:
        if not singular(problem, y):
            y = weiszfeld_step(problem, y)
        elif (escaped := problem.escape(y)) is not None:  # 5 to 12, which are in _escape.py
            y = escaped
        else:
            return
        yield y


@tests_for_points
def qpwa(problem: Problem, y: Floats) -> Iterator[Floats]:
    """Weiszfeld's iteration alone, which cannot leave a data point."""
    while not singular(problem, y):
        y = weiszfeld_step(problem, y)
        yield y
    raise StuckError


def singular(problem: Problem, y: Floats) -> bool:
    """Return whether y is a data point whose weight wᵢ is infinite. At q = 2 none is."""
    return problem.q < 2 and problem.on_point(y)


def weiszfeld_step(problem: Problem, y: Floats) -> Floats:
    """Step 2."""
    w = problem.weights * problem.distances(y) ** (problem.q - 2)
    return np.asarray(w @ problem.points / w.sum())
