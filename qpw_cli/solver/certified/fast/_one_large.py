"""The certified method's fast path for one large problem, where a pass over memory is the cost.

Each step takes one pass. In few dimensions that pass also sums the Hessian, for Newton's step. In
many, Weiszfeld's steps are mixed by Anderson's method. The result counts only if a bound on its
error meets the tolerance. Otherwise the general solver goes on from the best iterate.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, read_only
from qpw_cli.solver._solution import Iterate
from qpw_cli.solver.certified._one_dimension import middle_row
from qpw_cli.solver.certified.fast import _few_rows
from qpw_cli.solver.certified.fast._anderson import DEPTH, History, inner, length, mixed
from qpw_cli.solver.certified.fast._fused_pass import FusedPass, Sums
from qpw_cli.solver.certified.fast._pairs import curves_enough
from qpw_cli.solver.kernels._certificate import gradient_gap
from qpw_cli.solver.kernels._lanes import WIDTH
from qpw_cli.solver.kernels._vectors import EPS

_MAX_STEPS = 30  # more are needed only in a narrow valley
_ROUGH_STEPS = 4  # which bring the error down to that of the sample itself
_EASY_LANDINGS = 4  # tried on a hint alone; among dense points, some light one is always near
_LEVEL = 1e-12  # the rounding of a cost, which piles up over the repeats of a point
_MARGIN = 16  # a few pairs of points can prove a curvature of L over this
_MOST_FOR_HESSIAN = 48  # dimensions; its sums grow as their square, and here take 75 kB
_MIXED_STEPS = 7  # mixing that needs more is in a valley
_THINNING = 31  # a prime, so that a sample is unlikely to fall in step with a grid

Proof = Literal["found", "later", "never"]


class Progress(NamedTuple):
    point: Floats
    iterations: int
    converged: bool = False
    cost: float = math.nan
    gap: float = math.nan


def _rough(points: Floats, weights: Floats, q: float) -> Floats:
    """Weiszfeld's steps on a sample. They hardly move along a valley, where a sample misleads."""
    points, weights = (read_only(np.ascontiguousarray(a)) for a in (points, weights))
    y, sums_at = _first_guess(points, weights, q), FusedPass(points, weights, q, 1)
    for _ in range(_ROUGH_STEPS):
        if not (here := sums_at(y, np.zeros(len(y)))).in_range():
            break
        y = y + _stretch(points, q) * here.R / here.L
    return y


def _stretch(points: Floats, q: float) -> float:
    """The Hessian's eigenvalues average this much less than the L that Weiszfeld assumes."""
    return min(1 / (1 - (2 - q) / max(min(len(points) - 1, points.shape[1]), 2)), 1.8)


def _first_guess(points: Floats, weights: Floats, q: float) -> Floats:
    """Take the first, long steps on a thin sample of the rows."""
    m, d = points.shape
    # A sample needs some 32 rows to be a better guide than a mean.
    if m >= _THINNING * 32 and q < 2:
        return _rough(points[::_THINNING], weights[::_THINNING], q)
    # At q = 2 one step arrives from anywhere, and many columns' medians cost more than a pass.
    if q == 2 or d >= 1000:
        return np.asarray(points[:: max(m // 4, 1)].mean(axis=0))
    if d >= WIDTH:
        points = points[:: max(m // 32, 1)]
    # A mean lies between two equal clusters. Rows far beyond the nearer two thirds are left out.
    apart = np.abs(points - np.sort(points, axis=0)[len(points) // 2]).max(axis=1)
    return np.asarray(points[~(apart > 10 * np.sort(apart)[2 * len(apart) // 3])].mean(axis=0))


class _Descent:
    """y is origin + z, which keeps its digits far from the origin and beside a data point."""

    def __init__(
        self, points: Floats, weights: Floats, q: float, origin: Floats, threads: int
    ) -> None:
        self.points, self.weights, self.q = points, weights, q
        self.sums_at = FusedPass(points, weights, q, threads)
        self.origin, self.z = origin, np.zeros(len(origin))
        self.here = self.sums_at(origin, self.z)
        self.history: History = deque(maxlen=min(DEPTH, len(origin), len(points) // 8))
        self.tried: list[Floats] = []  # the data points that have been stood on
        self.precise = False
        self.margin = _MARGIN if len(origin) < 1000 else _MARGIN / 3  # wide angles prove more
        self.passes = 0

    def _hessian(self) -> Floats:
        assert self.here.bend is not None
        return self.here.L * np.eye(len(self.z)) - (2 - self.q) * self.here.bend

    def take_up_hessian(self) -> bool:
        """Change from mixing to Newton's steps, if that can be afforded and is not done yet."""
        if self.sums_at.narrow or len(self.z) > _MOST_FOR_HESSIAN or self.q == 2:
            return False
        self.sums_at = FusedPass(self.points, self.weights, self.q, self.sums_at.threads, True)
        self.here = self._look(self.origin, self.z)
        return True

    def middle_of_a_line(self) -> Floats | None:
        """If y and all the points are on one, along which the cost has no curvature at q = 1."""
        if self.q > 1 or self.here.bend is None or not self.here.in_range():
            return None
        curvatures, directions = np.linalg.eigh(self._hessian())
        if curvatures[0] > 1e-14 * self.here.L:
            return None
        along = self.points[:, np.abs(directions[:, 0]).argmax()]
        return np.array(self.points[middle_row(along, self.weights)])

    def _moves(self) -> Iterator[tuple[str, Floats]]:
        """From the boldest to one that always descends."""
        here, q = self.here, self.q
        if here.held and q < 2:  # as far as the held points' own term allows
            pull = np.float64(length(here.R))
            far = (pull - here.held) / here.L
            if q > 1:
                far = min(pull / here.L, (pull / here.held) ** (1 / (q - 1))) / 2
            yield "escape", here.R * (far / pull)
            return
        step = here.R / (here.L + here.held)
        # On a line, the nearest few points would decide the Hessian.
        if here.bend is None or len(step) == 1 or q == 2:
            yield "anderson", mixed(self.history, step, _stretch(self.points, q))
        else:
            newton: Any = np.linalg.solve(
                self._hessian() + 1e-14 * here.L * np.eye(len(step)), here.R
            )
            # A valley has no curvature to end the step, which must stop short of the nearer end.
            longest = max(0.4 * here.force / here.L, 0.9 * here.clearance)
            newton *= min(1, longest / (length(newton) + 1e-300))
            yield from (("newton", share * newton) for share in (1, 1 / 4, 1 / 16))
        yield "step", step

    def _look(self, origin: Floats, z: Floats) -> Sums:
        self.passes += 1
        there = self.sums_at(origin, z)
        return there._replace(R=self.sums_at.precise_pull(origin, z)) if self.precise else there

    def _lands(self, move: Floats) -> bool:
        """Stand on a data point that the steps would only creep toward, or swing around."""
        here, point = self.here, self.points[self.here.nearest]
        share = here.clearance * here.change / here.L  # about that point's part of L
        outweighs = share > (0.15 if len(self.tried) < _EASY_LANDINGS else 0.8)
        if self.q == 2 or here.held or not outweighs or length(move) < here.clearance / 2:
            return False
        if any((point == x).all() for x in self.tried):
            return False
        self.tried.append(point)
        there = self._look(point.copy(), np.zeros(len(point)))
        # From afar, any point seems to outweigh the rest. One that matters can nearly hold them.
        matters = length(there.R) < 30 * there.held * there.clearance ** (self.q - 1)
        if not (there.in_range() and matters and there.cost <= here.cost * (1 + _LEVEL)):
            return False
        self.origin, self.z, self.here = point.copy(), np.zeros(len(point)), there
        self.history.clear()
        return True

    def _recentre(self) -> None:
        y = self.origin + self.z
        self.origin, self.z = y, self.z - (y - self.origin)

    def step(self) -> str | None:
        """Move, and return how. None if no move helps."""
        here = self.here
        for kind, move in self._moves():
            if self._lands(move):
                return "landing"
            there = self._look(self.origin, self.z + move)
            # Beside a far outlier or near the end, costs differ only by rounding. Slopes do not.
            level = there.cost <= here.cost * (1 + _LEVEL)
            gains = (
                there.cost < here.cost * (1 - _LEVEL)
                or length(there.R) < length(here.R)
                or inner(there.R, move) >= 0
            )
            if there.in_range() and level and (gains or kind == "step"):
                change = there.R / there.L - here.R / here.L
                if kind != "escape":
                    self.history.append((move + _stretch(self.points, self.q) * change, change))
                self.z, self.here = self.z + move, there
                if (
                    self.precise or length(self.z) * there.L > 2 * there.force
                ):  # a z longer than the distances costs digits
                    self._recentre()
                    self.here = self.here if self.precise else self._look(self.origin, self.z)
                return kind
        return None

    def gap(self, tol: float) -> float | None:
        """The gap if y is provably near enough, NaN if no proof is in sight, and else None."""
        here, y = self.here, self.origin + self.z
        # Half the points' harmonic mean distance is at most their median distance.
        radius = tol * len(self.points) / 2 / here.closeness
        noise = 4 if self.sums_at.narrow else 16  # the wide pass has longer plain sums
        rounding = noise * EPS * (here.force + here.L * length(self.z))
        if here.held and self.q < 2:
            return self._gap_on_a_point(rounding)
        pull = length(here.R) + (1e-9 * rounding if self.precise else rounding)
        prove = self._proof_by_pairs if here.bend is None else self._proof_by_hessian
        if (proof := prove(pull, rounding, radius)) != "found":
            return None if proof == "later" else math.nan
        if here.L * length((y - self.origin) - self.z) ** 2 > 1e-15 * here.cost:
            return math.nan  # rounding y would cost more than the gap may be
        return float(gradient_gap(self.q, here.cost, here.weight, pull))

    def _gap_on_a_point(self, rounding: float) -> float | None:
        here, q = self.here, self.q
        pull = length(here.R) + rounding + 1e-12 * here.held  # that weight is a plain sum
        # The minimum is within (‖R‖ / ξ)^(1/(q−1)), and 1e-30 of a distance is as good as 0.
        if pull < here.held * (1e-30 * here.clearance) ** (q - 1):
            return 0.0 if not self.z.any() and self._held_exactly(self.origin) else math.nan
        too_close_to_call = q == 1 and pull < here.held + 2 * rounding + 2e-12 * here.held
        return math.nan if too_close_to_call else None

    def _proof_by_hessian(self, pull: float, rounding: float, radius: float) -> Proof:
        """That the cost curves enough to level a slope of `pull` within `radius`."""
        here = self.here
        curvature = np.linalg.eigvalsh(self._hessian())[0] + here.held
        curvature -= 4 * radius * here.change + 1e-12 * here.L
        if curvature > 0 and pull <= radius * curvature:
            return "found"
        has_digits = rounding < radius * curvature / 2 or (self.precise and curvature > 0)
        if length(here.R) > 4 * rounding or has_digits:
            return "later"
        if self.q > 1 or curvature <= 0:
            return "never"
        self.precise = True  # rounding may be hiding a gentle slope
        self.here = here._replace(R=self.sums_at.precise_pull(self.origin, self.z))
        return "later"

    def _proof_by_pairs(self, pull: float, rounding: float, radius: float) -> Proof:
        """The same, where no Hessian is formed."""
        here, y = self.here, self.origin + self.z
        if self.margin * pull > radius * (here.L + here.held):
            return "later" if self.margin * rounding < radius * here.L else "never"
        if curves_enough(self.points, self.weights, self.q, y, pull, radius):
            return "found"
        self.margin *= 4
        return "later"

    def _held_exactly(self, y: Floats) -> bool:
        """Whether no point is held merely because the square of its distance vanishes."""
        small = np.flatnonzero(np.abs(y) < 1e-140)
        return not any(
            (((gaps := np.abs(self.points[:, j] - y[j])) > 0) & (gaps < 1e-150)).any()
            for j in small
        )


@np.errstate(all="ignore")
def approach(
    points: Floats,
    weights: Floats,
    q: float,
    start: Floats | None,
    tol: float,
    max_iter: int,
    threads: int,
    path: list[Iterate] | None = None,
) -> Progress:
    """Descend from `start`. Convergence also proves that every coordinate is finite."""
    iterations, origin = 0, None
    if start is None and _few_rows.suits(points):
        stops = islice(_few_rows.iterates(points, weights, q, threads), max_iter + 1)
        for iterations, stop in enumerate(stops):
            origin = stop.y
            if path is not None:
                path.append(Iterate(origin, "anderson" if iterations else "start", 0))
            if proof := _few_rows.proven(points, weights, q, stop, tol):
                return Progress(origin, iterations, True, *proof)
    if origin is None:
        origin = _first_guess(points, weights, q) if start is None else start
        if path is not None:
            path.append(Iterate(origin, "start", 0))
    descent = _Descent(points, weights, q, origin, threads)
    if (middle := descent.middle_of_a_line()) is not None:
        if path is not None:
            path.append(Iterate(middle, "landing", 1))
        return Progress(middle, iterations + 1)
    while descent.here.in_range():
        descent.passes = 0
        if (gap := descent.gap(tol)) is not None and not math.isnan(gap):
            return Progress(descent.origin + descent.z, iterations, True, descent.here.cost, gap)
        if iterations >= min(max_iter, _MAX_STEPS):
            break
        if (gap is not None or iterations >= _MIXED_STEPS) and descent.take_up_hessian():
            continue
        if gap is not None or (kind := descent.step()) is None:
            break
        iterations += 1
        if path is not None:
            path.append(Iterate(descent.origin + descent.z, kind, descent.passes))
    return Progress(descent.origin + descent.z, iterations)
