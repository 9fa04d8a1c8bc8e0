"""Algorithm 1 of the paper, qPWAWS, and its baseline, qPWA. Comments number its steps.

The loop that drives a method does the rest: it supplies the start (step 1), counts p (4 and 8),
and ends on a small step (3 and 13). To return is to claim that y is the minimum M.

The paper's tables were computed with four departures from the printed algorithm. Three are marked
TABLES here. The fourth is in the loop, where step 13 takes the 1-norm.
"""

from collections.abc import Iterator

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._rules import MAX_TRIALS, RHO, TABLES_RADIUS
from qpw_cli.solver.methods._problem import Problem


class StuckError(Exception):
    """The next step would divide by zero."""


def qpwaws(
    problem: Problem,
    y: Floats,
    *,
    rho: float = RHO,
    printed: bool = False,
    radius: float = TABLES_RADIUS,
) -> Iterator[Floats]:
    """Weiszfeld's iteration, with a step along the de-singularity subgradient off a data point."""
    while True:
        if not singular(problem, y, radius):
            y = weiszfeld_step(problem, y)
        elif (escaped := escape(problem, y, rho, printed, radius)) is not None:
            y = escaped
        else:
            return
        yield y


def qpwa(problem: Problem, y: Floats, *, radius: float = TABLES_RADIUS) -> Iterator[Floats]:
    """Weiszfeld's iteration alone, which cannot leave a data point."""
    while not singular(problem, y, radius):
        y = weiszfeld_step(problem, y)
        yield y
    raise StuckError


def singular(problem: Problem, y: Floats, radius: float) -> bool:
    """Return whether y is a data point whose weight wᵢ is infinite. At q = 2 none is."""
    # TABLES: nearer than 1e-15 counts as on the point. As printed, only the point itself does.
    return problem.q < 2 and bool(problem.distances(y).min() < radius)


def weiszfeld_step(problem: Problem, y: Floats) -> Floats:
    """Step 2."""
    w = problem.weights * problem.distances(y) ** (problem.q - 2)
    return np.asarray(w @ problem.points / w.sum())


def others(problem: Problem, y: Floats, radius: float) -> tuple[Floats, np.float64, np.float64]:
    """Step 5, at y = xₖ. Return ∇D, the Σ ξᵢ ‖xₖ − xᵢ‖^(q−2) over i ≠ k, and ξₖ."""
    x, xi, q, distances = problem.points, problem.weights, problem.q, problem.distances(y)
    k = distances < radius  # repeats of a point add their weights
    w = xi[~k] * distances[~k] ** (q - 2)
    return q * (w @ (y - x[~k])), w.sum(), xi[k].sum()


def escape(problem: Problem, y: Floats, rho: float, printed: bool, radius: float) -> Floats | None:
    """Steps 5 to 12, at y = xₖ. Return the next iterate, or None if xₖ is the minimum."""
    q, C = problem.q, problem.cost
    D, L, xi_k = others(problem, y, radius)  # 5

    if q == 1:
        if np.linalg.norm(D) <= xi_k:
            return None  # 6
        T, lam = y - D / L, xi_k / np.linalg.norm(D)
        return np.asarray((1 - lam) * T + lam * y)  # 7

    if np.linalg.norm(D) == 0:
        return None  # 9
    if not printed:
        D = D / q  # TABLES: the direction lacks the gradient's factor q
    lam = (np.linalg.norm(D) ** (2 - q) / xi_k) ** (1 / (q - 1))
    lam = np.minimum(lam / q if printed else lam, 1)  # 10. TABLES: no division by q
    cost_on_point = C(y)
    for _ in range(MAX_TRIALS):
        trial = np.asarray(y - lam * D)
        if C(trial) < cost_on_point:
            return trial  # 12
        if (trial == y).all():  # in floating point the search need not end by itself
            break
        lam = rho * lam  # 11
    return None
