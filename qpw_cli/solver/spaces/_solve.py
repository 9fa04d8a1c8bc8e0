"""Solve on the globe or among rotations, in the caller's coordinates and units."""

import numpy as np

from qpw_cli._arrays import Floats, read_only
from qpw_cli.solver._rules import Rules
from qpw_cli.solver._solution import Solution, Status, Trace
from qpw_cli.solver.kernels._certificate import relative_gap
from qpw_cli.solver.spaces._angles import Evaluation, SphereProblem, evaluate, logarithm_map
from qpw_cli.solver.spaces._descent import mean_angle
from qpw_cli.solver.spaces._globe import Globe
from qpw_cli.solver.spaces._rotations import Rotations
from qpw_cli.solver.spaces._sphere import accepted_gap, solve_on_sphere

SPHERES: dict[str, type[Globe] | type[Rotations]] = {"globe": Globe, "rotations": Rotations}

# Rounding the answer moves it by up to 1e-15 radians. If the mean angle is above this, the cost
# changes by less than its own rounding.
_MIN_ANGLE_TO_IGNORE_ROUNDING = 1e-7


class _Embedding:
    """A caller's problem, and the same problem on unit vectors with weights of at most 1."""

    def __init__(self, space: str, x: Floats, xi: Floats, q: float, threads: int) -> None:
        self.sphere, self.x, self.threads = SPHERES[space](x), x, threads
        self._heaviest = float(xi.max()) if xi.size else 1.0
        vectors, weights = self.sphere.vectors(x, threads), read_only(xi / self._heaviest)
        self.problem = SphereProblem(vectors, weights, q, self.sphere.ignores_sign)

    def vector(self, point: Floats) -> Floats:
        return np.asarray(self.sphere.vectors(point[np.newaxis])[0])

    def evaluate(self, point: Floats) -> Evaluation:
        return evaluate(self.problem, self.vector(point), self.threads)

    def point(self, at: Evaluation) -> Floats:
        """Return y in the caller's coordinates. A data point is returned as it was given."""
        if not at.coincident_weight:
            return self.sphere.point(at.y)
        row = np.abs(logarithm_map(self.problem, at)).max(axis=1).argmin()
        return self.sphere.exact_point(self.x[row])

    def cost(self, at: Evaluation) -> float:
        return float(at.cost * self.sphere.unit**self.problem.q) * self._heaviest


def cost_in_space(space: str, y: Floats, x: Floats, xi: Floats, q: float) -> float:
    embedding = _Embedding(space, x, xi, q, threads=1)
    return embedding.cost(embedding.evaluate(y))


def solve_in_space(
    space: str,
    x: Floats,
    xi: Floats,
    q: float,
    rules: Rules,
    start: Floats | None = None,
    threads: int = 1,
    traced: bool = False,
) -> Solution:
    """Solve for points that the space's `checked` has returned."""
    embedding = _Embedding(space, x, xi, q, threads)
    y = None if start is None else embedding.vector(start)
    moves, lower_bound, unique = solve_on_sphere(embedding.problem, y, rules, threads)
    iterations, best = len(moves) - 1, moves[-1].arrival

    # The status is judged before rounding, since no float may be close enough to the minimum.
    is_proven = relative_gap(best.cost - lower_bound, best.cost) <= accepted_gap(rules.tol)
    point = embedding.point(best)
    if mean_angle(embedding.problem, best.cost) < _MIN_ANGLE_TO_IGNORE_ROUNDING:
        best = embedding.evaluate(point)
    cost, gap = embedding.cost(best), relative_gap(best.cost - lower_bound, best.cost)

    trace = None
    if traced:
        earlier = [move.arrival for move in moves[:-1]]
        trace = Trace(
            points=np.array([*map(embedding.point, earlier), point]),
            costs=np.array([*map(embedding.cost, earlier), cost]),
            steps=tuple(move.kind for move in moves),
            trials=np.array([move.trials for move in moves]),
        )
    status = Status.CONVERGED if is_proven else Status.MAX_ITER
    return Solution(point, cost, gap, status, iterations, unique, trace)
