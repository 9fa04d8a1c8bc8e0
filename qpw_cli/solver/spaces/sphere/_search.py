"""Find the global minimum of Σ ξᵢ θᵢ^q over unit vectors, with a proof.

A descent finds a local minimum. If the points are close enough together, the cost is convex around
them and its gradient proves that minimum. Otherwise branch and bound searches the whole sphere.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, read_only
from qpw_cli.solver._rules import SAME_COST, Rules
from qpw_cli.solver.spaces.sphere._angles import (
    Evaluation,
    SphereProblem,
    costs_and_bounds,
    evaluate,
    logarithm_map,
    mean_angle,
)
from qpw_cli.solver.spaces.sphere._boxes import Boxes
from qpw_cli.solver.spaces.sphere._convexity import (
    CONVEX,
    STRICTLY_CONVEX,
    Slope,
    convex_lower_bound,
)
from qpw_cli.solver.spaces.sphere._descent import Move, descend, first_guess, solve_in_tangent_plane

_MAX_DESCENT_STEPS = 20  # after so many, branch and bound finds better places faster
_GAP_PER_ERROR = 100  # a descent goes this much further than the gap that it must prove
_SMALLEST_BOX = 1e-30  # a half-width far below the resolution of any input

# For each iteration of `max_iter`, branch and bound may evaluate this many terms, or else this many
# boxes. A box also counts as some terms, which limits the memory.
_TERMS_PER_ITERATION, _BOXES_PER_ITERATION, _BOX_OVERHEAD = 2_500_000, 20, 250

_SAME_PLACE = 1e-4  # of the mean angle. Two descents that end nearer have found the same minimum
_FLAT = 1e-6  # the Hessian's least eigenvalue over its largest, below which it may be singular
_ANTIPODE_DECIMALS = 13  # two unit vectors that agree to so many are the same but for rounding


class SphereResult(NamedTuple):
    moves: list[Move]  # the start, and then each iterate. The last is the minimum
    lower_bound: float  # on the least cost
    unique: bool


def solve_on_sphere(
    problem: SphereProblem, start: Floats | None, rules: Rules, threads: int
) -> SphereResult:
    search = _Search(problem, rules, threads)
    y = first_guess(problem) if start is None else start
    search.moves.append(Move("start", evaluate(problem, y, threads), 0))
    search.descend()
    lower_bound = search.convex_bound(STRICTLY_CONVEX)
    if lower_bound >= search.bound_needed():
        return SphereResult(search.moves, lower_bound, not search.is_on_segment())
    result = search.branch_and_bound()
    # The bound also holds at exactly π/2, as for two rotations half a turn apart. Only the search
    # can tell whether the minimum is then unique.
    return result._replace(lower_bound=max(result.lower_bound, search.convex_bound(CONVEX)))


def _without_antipodal_pairs(problem: SphereProblem) -> tuple[SphereProblem, float]:
    """Cancel opposite points of the globe at q = 1. Return the rest, and the cost of the pairs.

    The angles to two such points add up to π everywhere, which no bound on a box can show.
    """
    if problem.q > 1 or problem.ignores_sign:
        return problem, 0.0
    x = problem.vectors
    xi = problem.weights if problem.weights.size else np.ones(len(x))
    rounded = x.round(_ANTIPODE_DECIMALS)
    first_nonzero = rounded[np.arange(len(x)), (rounded != 0).argmax(axis=1)]
    signs = np.sign(first_nonzero)
    _, axis = np.unique(rounded * signs[:, np.newaxis], axis=0, return_inverse=True)
    axis = axis.ravel()
    same_side = np.bincount(2 * axis + (signs > 0), xi, 2 * axis.max() + 2).reshape(-1, 2)
    paired = same_side.min(axis=1)
    if not paired.any():
        return problem, 0.0
    unpaired = xi * (1 - paired[axis] / same_side[axis, (signs > 0).astype(int)])
    kept = unpaired > 0
    rest = problem._replace(vectors=read_only(x[kept]), weights=read_only(unpaired[kept]))
    return rest, math.pi * float(paired.sum())


class _Search:
    """The iterates of one solve. None costs more than the one before, but for rounding."""

    def __init__(self, problem: SphereProblem, rules: Rules, threads: int) -> None:
        self.problem, self.rules, self.threads = problem, rules, threads
        self.moves: list[Move] = []
        self.tol = min(rules.tol, rules.target_gap / _GAP_PER_ERROR)

    @property
    def best(self) -> Evaluation:
        return self.moves[-1].arrival

    @property
    def iterations_left(self) -> int:
        return self.rules.max_iter + 1 - len(self.moves)

    def bound_needed(self) -> float:
        """Return the lower bound that would prove the best place so far."""
        return self.best.cost * (1 - self.rules.target_gap)

    def convex_bound(self, limit: float) -> float:
        """Return the lower bound that the gradient at the best place gives, or 0."""
        at, mean = self.best, mean_angle(self.problem, self.best.cost)
        slope = Slope(at.cost, math.hypot(*at.R), at.coincident_weight, mean, at.farthest_angle)
        return float(convex_lower_bound(self.problem.q, slope, limit))

    def descend(self) -> None:
        moves = descend(self.problem, self.best, self.tol, self.threads)
        self.moves += islice(moves, min(_MAX_DESCENT_STEPS, self.iterations_left))

    def is_on_segment(self) -> bool:
        """Return whether all the points are on an arc, part of which has the least cost."""
        here = self.best
        if self.problem.q > 1 or here.cost == 0:
            return False
        curvatures = np.linalg.eigvalsh(here.hessian)
        if curvatures[0] > _FLAT * curvatures[-1]:
            return False
        points = logarithm_map(self.problem, here.y)
        _, unique = solve_in_tangent_plane(self.problem, points, self.threads)
        return not unique

    def branch_and_bound(self) -> SphereResult:
        """Split the boxes that may hold a better place, until none is left or the budget ends."""
        problem, constant_cost = _without_antipodal_pairs(self.problem)
        m, dimensions = problem.vectors.shape
        if m == 0:  # every place costs the same
            return SphereResult(self.moves, constant_cost, unique=False)
        per_iteration = max(_TERMS_PER_ITERATION // (m + _BOX_OVERHEAD), _BOXES_PER_ITERATION)
        boxes_left = self.rules.max_iter * per_iteration

        boxes = Boxes.covering(dimensions, problem.ignores_sign)
        final_centres, final_bounds = [], []  # of the boxes that are not split
        while len(boxes.middles):
            centres, radii = boxes.caps()
            costs, bounds = costs_and_bounds(problem, centres, radii, self.threads)
            costs, bounds = costs + constant_cost, bounds + constant_cost
            if costs.min() < self.best.cost * (1 - SAME_COST) and self.iterations_left:
                there = evaluate(self.problem, centres[costs.argmin()], self.threads)
                self.moves.append(Move("jump", there, len(centres)))
                self.descend()

            is_open = bounds < self.bound_needed()
            boxes_left -= int(is_open.sum()) * 2 ** (dimensions - 1)
            if boxes_left < 0 or boxes.half_width < _SMALLEST_BOX:
                is_open[:] = False
            final_centres.append(centres[~is_open])
            final_bounds.append(bounds[~is_open])
            boxes = boxes.only(is_open).split()

        self.descend()  # in case the last descent was cut short
        centres, bounds = np.concatenate(final_centres), np.concatenate(final_bounds)
        candidates = centres[bounds <= self.best.cost * (1 + SAME_COST)]
        unique = not self.is_on_segment() and not self._has_second_minimum(candidates)
        return SphereResult(self.moves, float(bounds.min()), unique)

    def _has_second_minimum(self, centres: Floats) -> bool:
        """Return whether a descent from the farthest centre ends elsewhere, at the same cost."""
        best = self.best
        if not len(centres):
            return False
        there = evaluate(self.problem, centres[self._chords(centres).argmax()], self.threads)
        moves = descend(self.problem, there, self.tol, self.threads)
        for move in islice(moves, _MAX_DESCENT_STEPS):
            there = move.arrival
        is_elsewhere = self._chords(there.y) > _SAME_PLACE * mean_angle(self.problem, best.cost)
        return bool(is_elsewhere and abs(there.cost - best.cost) <= SAME_COST * best.cost)

    def _chords(self, vectors: Floats) -> Floats:
        """Return the straight distance from the best place to each unit vector."""
        chords = np.linalg.norm(vectors - self.best.y, axis=-1)
        if self.problem.ignores_sign:
            chords = np.minimum(chords, np.linalg.norm(vectors + self.best.y, axis=-1))
        return np.asarray(chords)
