"""How the fast path for one large problem starts and moves. Every trial costs one pass."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._problems import WeberProblem
from qpw_cli.solver._rules import SAME_COST
from qpw_cli.solver.certified.fast._anderson import Anderson, inner, length
from qpw_cli.solver.certified.fast._fused_pass import Evaluation, FusedPass
from qpw_cli.solver.kernels._lanes import WIDTH

# The start.
SAMPLE_STRIDE = 31  # a prime, so that a sample is unlikely to match a period in the data
_MIN_SAMPLE_ROWS = 32  # a smaller sample is no better a guide than a mean
_SAMPLE_STEPS = 4  # these bring the error down to the sampling error
_FEW_ROWS = 4  # whose mean is the start where a better one would not pay
MANY_DIMENSIONS = 1000  # from here on, the columns' medians take longer than a pass
_OUTLIER = 10  # times the 67th percentile of the distances. A mean leaves out rows beyond that

# The steps.
_MAX_RELAXATION = 1.8  # an over-relaxed Weiszfeld step descends only with a factor below 2
_ROWS_PER_SECANT = 8  # keeps Anderson's memory small beside the input
SINGULAR = 1e-14  # an eigenvalue of the Hessian below this fraction of L counts as 0
_NEWTON_FRACTIONS = (1, 1 / 4, 1 / 16)  # of the step, tried in turn
# In a flat valley Newton's step is almost unbounded. It is cut to the longer of these fractions of
# the points' mean distance and of the nearest point's distance.
_OF_MEAN_DISTANCE, _OF_NEAREST_DISTANCE = 0.4, 0.9

# A landing is tried when the nearest point has this fraction of L. Among dense points some light
# one is always near, so after a few tries the fraction must be much higher.
_EARLY_LANDINGS, _EARLY_FRACTION, _LATE_FRACTION = 4, 0.15, 0.8
_MAX_IMBALANCE = 30  # if ‖R‖ on a point is this many times its own slope, the minimum is far off


class Step(NamedTuple):
    kind: str  # as a trace names it
    arrival: Evaluation


def _relaxation(points: Floats, q: float) -> float:
    """Return L over the Hessian's mean eigenvalue. Weiszfeld's step is too short by that factor."""
    m, d = points.shape
    dimensions = max(min(m - 1, d), 2)
    return min(1 / (1 - (2 - q) / dimensions), _MAX_RELAXATION)


def first_guess(problem: WeberProblem) -> Floats:
    """Return a start that costs much less than a pass: a sample's minimum, or a robust mean."""
    points, q = problem.points, problem.q
    m, d = points.shape
    if m >= SAMPLE_STRIDE * _MIN_SAMPLE_ROWS and q < 2:
        return _rough_minimum(problem.sample(SAMPLE_STRIDE))
    if q == 2 or d >= MANY_DIMENSIONS:  # at q = 2, one step arrives from anywhere
        return np.asarray(points[:: max(m // _FEW_ROWS, 1)].mean(axis=0))
    if d >= WIDTH:
        points = points[:: max(m // _MIN_SAMPLE_ROWS, 1)]
    # A mean is better than a median here, as it lies between two equal clusters.
    medians = np.sort(points, axis=0)[len(points) // 2]
    distances = np.abs(points - medians).max(axis=1)
    is_outlier = distances > _OUTLIER * np.sort(distances)[2 * len(points) // 3]
    return np.asarray(points[~is_outlier].mean(axis=0))


def _rough_minimum(problem: WeberProblem) -> Floats:
    """Take a few Weiszfeld steps. They hardly move along a valley, where a sample would mislead."""
    fused_pass, y = FusedPass(problem, threads=1), first_guess(problem)
    for _ in range(_SAMPLE_STEPS):
        here = fused_pass.evaluate(y)
        if not here.is_usable():
            break
        y = y + _relaxation(problem.points, problem.q) * here.R / here.L
    return y


def _escape_move(q: float, here: Evaluation) -> Floats:
    """Leave a data point along R, as far as that point's own term allows."""
    R_norm = np.float64(length(here.R))  # NumPy's float, whose power may overflow without an error
    if q == 1:
        distance = (R_norm - here.coincident_weight) / here.L  # Vardi and Zhang's step
    else:
        distance = min(R_norm / here.L, (R_norm / here.coincident_weight) ** (1 / (q - 1))) / 2
    return here.R * (distance / R_norm)


def _newton_move(here: Evaluation, hessian: Floats) -> Floats:
    """Return Newton's step, shortened if it is longer than the points' distances."""
    invertible = hessian + SINGULAR * here.L * np.eye(len(hessian))
    move = np.asarray(np.linalg.solve(invertible, here.R), dtype=np.float64)
    mean_distance = here.gradient_scale / here.L
    longest = max(_OF_MEAN_DISTANCE * mean_distance, _OF_NEAREST_DISTANCE * here.nearest_distance)
    if length(move) > longest:
        move *= longest / length(move)
    return move


def _costs_no_more(there: Evaluation, here: Evaluation) -> bool:
    return there.is_usable() and there.cost <= here.cost * (1 + SAME_COST)


def _is_progress(there: Evaluation, here: Evaluation, move: Floats) -> bool:
    """Judge by R too, since near the minimum or beside an outlier the costs round to one float."""
    return (
        there.cost < here.cost * (1 - SAME_COST)
        or length(there.R) < length(here.R)
        or inner(there.R, move) >= 0
    )


class Stepper:
    """Takes Newton's steps if the pass sums the Hessian, and else Anderson's."""

    def __init__(self, fused_pass: FusedPass) -> None:
        self._pass = fused_pass
        self._landings: list[Floats] = []  # the data points that have been tried
        m, d = fused_pass.points.shape
        depth = min(d, m // _ROWS_PER_SECANT)
        self._anderson = Anderson(depth, _relaxation(fused_pass.points, fused_pass.q))

    def step(self, here: Evaluation) -> Step | None:
        """Take the first move that makes progress. Return None if there is none."""
        for kind, move in self._moves(here):
            landing = self._try_landing(here, move)
            if landing is not None:
                self._anderson.forget()
                return Step("landing", landing)
            there = self._pass.evaluate(here.origin, here.z + move)
            always_descends = kind == "step"  # Weiszfeld's own
            if _costs_no_more(there, here) and (always_descends or _is_progress(there, here, move)):
                if kind != "escape":
                    self._anderson.learn(move, there.R / there.L - here.R / here.L)
                return Step(kind, self._with_short_z(there))
        return None

    def _moves(self, here: Evaluation) -> Iterator[tuple[str, Floats]]:
        """Yield moves from the boldest to Weiszfeld's own step, which always descends."""
        q = self._pass.q
        if here.coincident_weight and q < 2:
            yield "escape", _escape_move(q, here)
            return
        weiszfeld = here.R / (here.L + here.coincident_weight)
        # In one dimension the nearest few points would decide the Hessian, which makes it useless.
        if here.hessian is not None and len(weiszfeld) > 1 and q < 2:
            newton = _newton_move(here, here.hessian)
            for fraction in _NEWTON_FRACTIONS:
                yield "newton", fraction * newton
        else:
            yield "anderson", self._anderson.move(weiszfeld)
        yield "step", weiszfeld

    def _try_landing(self, here: Evaluation, move: Floats) -> Evaluation | None:
        """Evaluate the nearest data point if steps would only creep toward it or swing around it.

        Return that evaluation if the point is a better place to go on from.
        """
        q, point = self._pass.q, self._pass.points[here.nearest]
        if q == 2 or here.coincident_weight or length(move) < here.nearest_distance / 2:
            return None
        fraction_of_L = here.nearest_distance * here.hessian_lipschitz / here.L  # roughly
        needed = _EARLY_FRACTION if len(self._landings) < _EARLY_LANDINGS else _LATE_FRACTION
        if fraction_of_L <= needed or any((point == tried).all() for tried in self._landings):
            return None
        self._landings.append(point)
        there = self._pass.evaluate(point.copy())
        own_slope = there.coincident_weight * there.nearest_distance ** (q - 1)
        if _costs_no_more(there, here) and length(there.R) < _MAX_IMBALANCE * own_slope:
            return there
        return None

    def _with_short_z(self, here: Evaluation) -> Evaluation:
        """Move the origin to y if z is much longer than the distances, which would cost digits."""
        if length(here.z) <= 2 * here.gradient_scale / here.L:
            return here
        y = here.y
        return self._pass.evaluate(y, here.z - (y - here.origin))
