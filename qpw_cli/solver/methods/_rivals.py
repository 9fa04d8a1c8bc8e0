"""Other ways round the singularity, and other uses of the subgradient, for the race.

Below, R = Σ wᵢ (xᵢ − y) and L = Σ wᵢ over the points that are not on y.
"""

from collections.abc import Iterator

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._rules import RHO, TABLES_RADIUS
from qpw_cli.solver.methods._algorithm_1 import escape, others, qpwaws, singular, weiszfeld_step
from qpw_cli.solver.methods._problem import Problem


def perturbed(
    problem: Problem, y: Floats, *, length: float = 1e-6, radius: float = TABLES_RADIUS
) -> Iterator[Floats]:
    """Nudge y off a data point at random. Folklore, which the paper's section 1 dismisses."""
    while True:
        if singular(problem, y, radius):
            nudge = problem.rng.normal(size=len(y))
            y = y + length * nudge / np.linalg.norm(nudge)
        else:
            y = weiszfeld_step(problem, y)
        yield y


def smoothed(problem: Problem, y: Floats, *, floor: float = 1e-6) -> Iterator[Floats]:
    """Let no distance be less than a floor (Pillutla, Kakade and Harchaoui, 2022)."""
    while True:
        w = problem.weights * np.maximum(problem.distances(y), floor) ** (problem.q - 2)
        y = w @ problem.points / w.sum()
        yield y


def dropped(problem: Problem, y: Floats) -> Iterator[Floats]:
    """Leave out the term of a point that y is on, as many libraries do."""
    while True:
        y = problem.weiszfeld(y) if problem.q < 2 else weiszfeld_step(problem, y)
        yield y


def best_point(
    problem: Problem,
    y: Floats,
    *,
    rho: float = RHO,
    printed: bool = False,
    radius: float = TABLES_RADIUS,
) -> Iterator[Floats]:
    """Begin at the cheapest data point, then go on as qPWAWS (Aftab, Hartley and Trumpf, 2015)."""
    best = min(problem.points, key=problem.cost)
    if (best != y).any():
        yield best
    yield from qpwaws(problem, best, rho=rho, printed=printed, radius=radius)


def optimal_escape(
    problem: Problem, y: Floats, *, radius: float = TABLES_RADIUS
) -> Iterator[Floats]:
    """Leave a data point for the least cost along R. This is the paper's first future work."""
    while True:
        if not singular(problem, y, radius):
            y = weiszfeld_step(problem, y)
        elif (escaped := _least_along_the_pull(problem, y, radius)) is not None:
            y = escaped
        else:
            return
        yield y


def _least_along_the_pull(problem: Problem, y: Floats, radius: float) -> Floats | None:
    """Newton's method on the slope along R, inside a bracket. It takes about three passes."""
    q, (D, L, xi) = problem.q, others(problem, y, radius)
    pull = np.linalg.norm(D) / q
    if pull <= (xi if q == 1 else 0):
        return None
    u = -D / (q * pull)
    along = (problem.points - y) @ u
    # Beyond the last point, or where xₖ's own term outweighs the pull, the cost rises.
    low, high = 0.0, min(along.max(), (pull / xi) ** (1 / (q - 1)) if q > 1 else np.inf)
    t, last_move = min((pull - xi * (q == 1)) / L, high), np.inf
    while high - low > 1e-10 * high:  # the least may be a kink, which only bisection finds
        distances = np.maximum(problem.distances(y + t * u), radius)
        w = problem.weights * distances ** (q - 2)
        slope, curvature = w @ (t - along), w @ (1 - (2 - q) * ((t - along) / distances) ** 2)
        low, high = (t, high) if slope < 0 else (low, t)
        newton = t - slope / curvature
        if abs(newton - t) <= 1e-4 * t:  # its error is about the square of that
            return np.asarray(y + newton * u)
        # Around a data point on the way, Newton's steps would swing to and fro.
        if not (low < newton < high and abs(newton - t) < last_move / 2):
            newton = (low + high) / 2
        t, last_move = newton, abs(newton - t)
    return np.asarray(y + t * u)


def relaxed(
    problem: Problem,
    y: Floats,
    *,
    omega: float | None = None,
    rho: float = RHO,
    printed: bool = False,
    radius: float = TABLES_RADIUS,
) -> Iterator[Floats]:
    """qPWAWS with the step y + ω R / L. The default ω cancels its Jacobian's mean eigenvalue."""
    if omega is None:
        m, d = problem.points.shape
        # From 2 on, the step no longer lowers the cost.
        omega = 1 / max(1 - (2 - problem.q) / max(min(d, m - 1), 1), 1 / 1.8)
    while True:
        if not singular(problem, y, radius):
            y = y + omega * (weiszfeld_step(problem, y) - y)
        elif (escaped := escape(problem, y, rho, printed, radius)) is not None:
            y = escaped
        else:
            return
        yield y


def nesterov(problem: Problem, y: Floats, *, radius: float = TABLES_RADIUS) -> Iterator[Floats]:
    """Nesterov's momentum on the paper's subgradient, as the paper proposes for other optimisers.

    A step of 1 / (qL) provably descends off the data points, so only on one does it backtrack.
    The momentum restarts when it points uphill.
    """
    q, before, run = problem.q, y, 0
    while True:
        z = y + run / (run + 3) * (y - before)
        gradient = problem.subgradient(z)
        if singular(problem, z, radius):
            _, L, xi = others(problem, z, radius)
            if np.linalg.norm(gradient) <= (xi if q == 1 else 0):
                yield from [z] if (z != y).any() else []
                return
            moved, cost = z - gradient / (q * L), problem.cost(z)
            while problem.cost(moved) >= cost and (moved != (shorter := (moved + z) / 2)).any():
                moved = shorter
        else:
            moved = weiszfeld_step(problem, z)  # which is z − gradient / (qL)
        run = 0 if gradient @ (moved - y) > 0 else run + 1
        before, y = y, moved
        yield y
