"""Minimise Σ ξᵢ ‖y − xᵢ‖ₚ^q for 1 ≤ q ≤ p < 2: one set of points, or every window of a table.

At q = p the coordinates are separate problems in one dimension. Otherwise `_p_rounds` iterates on
such problems, from the Euclidean minimum. An array `x` has the axes (problem, coordinate, point).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Floats, Ints, read_only
from qpw_cli.solver._inputs import UNWEIGHTED
from qpw_cli.solver._outcome import CONVERGED, MAX_ITER, Outcome, new_outcome
from qpw_cli.solver._rules import CERTIFIED_TOL, MAX_ITERATIONS, Rules
from qpw_cli.solver._solution import Iterate
from qpw_cli.solver.certified._solve import certified_batch
from qpw_cli.solver.kernels._scaling import Batch
from qpw_cli.solver.kernels._threads import for_blocks
from qpw_cli.solver.spaces._p_rounds import State, finish_round, first_state, try_to_prove
from qpw_cli.solver.spaces._p_sums import Problems, Scratch, costs_and_distances

COORDINATES, POINTS = 1, 2  # the axes of x
_BLOCK_NUMBERS = 2**16  # in the windows that a thread takes at a time
# A fast path must be compiled first. It pays for an input of more numbers than this, or if there
# are enough coordinates to fill its lanes.
_SMALL_INPUT, _MANY_COORDINATES = 2000, 8
_TYPICAL_WORK = 100  # iterations in one dimension over all rounds, to estimate a block's time
_SEGMENT_GAP = 1e-11  # the gap up to which a Euclidean segment of minima is one in the p-norm too


class _Solver(NamedTuple):
    """Calls the certified method for one block of problems."""

    use_fast_path: bool
    stop: Ints

    def euclidean(self, sets: Floats, weights: Floats, q: float, rules: Rules) -> Outcome:
        """Solve sets of shape (problems, m, d). `weights` is empty, or broadcasts to (…, m)."""
        count, m, d = sets.shape
        if weights.size:
            weights = np.broadcast_to(weights, (count, m)).flatten()
        points, chosen = np.ascontiguousarray(sets).reshape(-1, d), np.arange(count)
        batch = Batch(read_only(points), read_only(weights), chosen * m, np.full(count, m), q)
        out = new_outcome(count, d)
        certified_batch(
            batch, chosen, rules.tol, rules.max_iter, out, self.stop, self.use_fast_path
        )
        return out


class _Scaling:
    """Moves each problem's coordinate-wise median to 0, and scales it to a size of about 1.

    It scales by a power of two before centring, to avoid overflow, and again afterwards.
    """

    def __init__(self, x: Floats) -> None:
        self._outer = self._exponent(x)
        middle = x.shape[POINTS] // 2
        self._centre = np.ldexp(np.partition(x, middle, axis=POINTS)[..., [middle]], -self._outer)
        self._inner = self._exponent(np.ldexp(x, -self._outer) - self._centre)

    @staticmethod
    def _exponent(x: Floats) -> Ints:
        return np.asarray(np.frexp(np.abs(x).max(axis=(COORDINATES, POINTS), keepdims=True))[1])

    def scaled(self, x: Floats) -> Floats:
        return np.asarray(np.ldexp(np.ldexp(x, -self._outer) - self._centre, -self._inner))

    def unscaled(self, y: Floats) -> Floats:
        return np.asarray(np.ldexp(np.ldexp(y, self._inner) + self._centre, self._outer))

    def unscaled_cost(self, cost: Floats, q: float, heaviest: float) -> Floats:
        whole, fraction = np.divmod((self._outer + self._inner).ravel() * q, 1)
        mantissa, exponent = math.frexp(heaviest)
        return np.asarray(np.ldexp(cost * mantissa * 2**fraction, whole.astype(int) + exponent))


def _solve_separately(x: Floats, xi: Floats, p: float, rules: Rules, solver: _Solver) -> Outcome:
    """Solve at q = p, where the cost is a sum over the coordinates."""
    count, d, m = x.shape
    flat = solver.euclidean(x.reshape(-1, m, 1), xi, p, rules)
    parts = Outcome._make(field.reshape(count, d) for field in flat)
    return Outcome(
        point=parts.point,
        cost=parts.cost.sum(axis=1),
        gap=parts.gap.max(axis=1),
        status=parts.status.max(axis=1),  # CONVERGED is the least of the codes
        iterations=np.ones(count, np.int64),
        unique=np.asarray(parts.unique.all(axis=1)),
    )


def _rounds(
    problems: Problems, state: State, rules: Rules, solver: _Solver, scratch: Scratch
) -> Iterator[None]:
    """Make rounds on the problems that have not converged, and yield after each."""
    count, d, m = problems.x.shape
    numbers = np.arange(count * d)  # of the problems in one dimension
    points, weights = problems.x.reshape(-1, 1), read_only(state.w.reshape(-1))
    batch = Batch(points, weights, numbers * m, np.full(count * d, m), problems.p)
    out, tol = new_outcome(count * d, 1), min(rules.tol, CERTIFIED_TOL)
    for _ in range(rules.max_iter):
        active = np.flatnonzero(~state.converged)
        if not active.size or solver.stop[0]:
            break
        chosen, starts = numbers.reshape(count, d)[active].ravel(), state.y.reshape(-1, 1)
        out.status[:] = MAX_ITER
        certified_batch(
            batch, chosen, tol, MAX_ITERATIONS, out, solver.stop, solver.use_fast_path, starts
        )
        finish_round(problems, state, active, out.point.reshape(count, d), rules.tol, scratch)
        yield


def _solve_by_rounds(
    x: Floats,
    xi: Floats,
    q: float,
    p: float,
    rules: Rules,
    solver: _Solver,
    start: Floats | None,
    path: list[Iterate] | None,
) -> Outcome:
    """Solve at q < p. `start` and `path` are for a single problem."""
    count, d, m = x.shape
    scaling, heaviest = _Scaling(x), float(xi.max()) if xi.size else 1.0
    weights = xi / heaviest if xi.size else np.ones(m)
    problems = Problems(read_only(scaling.scaled(x)), read_only(weights), q, p)
    scratch = Scratch.new(problems)

    def in_callers_units(ys: Floats) -> Floats:
        """Unscale y, copying exactly any coordinate that it shares with a data point."""
        y = ys[..., np.newaxis]
        is_shared = problems.x == y
        shared = np.take_along_axis(x, is_shared.argmax(axis=POINTS, keepdims=True), axis=POINTS)
        return np.where(is_shared.any(axis=POINTS, keepdims=True), shared, scaling.unscaled(y))

    precise = rules._replace(tol=min(rules.tol, CERTIFIED_TOL), max_iter=MAX_ITERATIONS)
    euclidean = solver.euclidean(problems.x.mT, xi, q, precise)
    state = first_state(problems, euclidean.point)
    # Only points on a line can have several minima, and there the norm makes no difference.
    has_many_minima = ~euclidean.unique
    if has_many_minima.any():
        try_to_prove(problems, state, np.flatnonzero(has_many_minima), rules.tol, scratch)
        has_many_minima &= state.bound >= state.cost * (1 - _SEGMENT_GAP)
    if start is not None and not has_many_minima.any():
        # Moving a far start to the box around the points brings it nearer to each of them.
        inside = np.clip(scaling.scaled(start.reshape(1, d, 1)), -1, 1)
        state = first_state(problems, inside.reshape(1, d))._replace(typical=state.typical)

    if path is not None:
        path.append(Iterate(in_callers_units(state.y).ravel(), "start", 0))
    for _ in _rounds(problems, state, rules, solver, scratch):
        if path is not None:
            is_data_point = (state.y == problems.x[0].T).all(axis=1).any()
            kind = "landing" if is_data_point else "step"
            path.append(Iterate(in_callers_units(state.y).ravel(), kind, 1))
    if not state.converged.all():
        try_to_prove(problems, state, np.flatnonzero(~state.converged), rules.tol, scratch)

    point = in_callers_units(state.y)
    cost, _ = costs_and_distances(problems, scaling.scaled(point).reshape(count, d))
    return Outcome(
        point=point[..., 0],
        cost=scaling.unscaled_cost(cost, q, heaviest),
        gap=np.where(cost > 0, np.maximum(1 - state.bound / cost, 0), 0.0),
        status=np.where(state.converged, CONVERGED, MAX_ITER),
        iterations=state.rounds,
        unique=~has_many_minima,
    )


@np.errstate(all="ignore")
def p_norm_one(
    points: Floats,
    weights: Floats,
    q: float,
    p: float,
    rules: Rules,
    start: Floats | None,
    path: list[Iterate] | None,
) -> Outcome:
    """Solve one problem of finite points. If `path` is given, the iterates are appended to it."""
    x = np.ascontiguousarray(points.T)[np.newaxis]
    results = []

    def work(_: int, stop: Ints) -> None:
        solver = _Solver(points.size > _SMALL_INPUT or x.shape[1] >= _MANY_COORDINATES, stop)
        if q < p:
            results.append(_solve_by_rounds(x, weights, q, p, rules, solver, start, path))
            return
        results.append(_solve_separately(x, weights, p, rules, solver))
        if path is not None:
            path.append(Iterate(points[0] if start is None else start, "start", 0))
            path.append(Iterate(results[0].point[0], "step", 1))

    for_blocks(work, 1, 1, points.size * _TYPICAL_WORK)
    return results[0]


@np.errstate(all="ignore")
def p_norm_windows(
    prices: Floats, size: int, q: float, p: float, rules: Rules, threads: int
) -> Outcome:
    """Solve every window of `size` consecutive rows of finite prices."""
    windows = sliding_window_view(prices, size, axis=0)
    out = new_outcome(len(windows), prices.shape[1])
    per_block = math.ceil(_BLOCK_NUMBERS / windows[0].size)

    def work(block: int, stop: Ints) -> None:
        rows = slice(block * per_block, (block + 1) * per_block)
        x, solver = np.ascontiguousarray(windows[rows]), _Solver(True, stop)
        if q < p:
            found = _solve_by_rounds(x, UNWEIGHTED, q, p, rules, solver, None, None)
        else:
            found = _solve_separately(x, UNWEIGHTED, p, rules, solver)
        for field, values in zip(out, found, strict=True):
            field[rows] = values

    block_work = per_block * windows[0].size * _TYPICAL_WORK
    for_blocks(work, math.ceil(len(windows) / per_block), threads, block_work)
    return out


@np.errstate(all="ignore")
def p_norm_costs(points: Floats, weights: Floats, q: float, p: float, ys: Floats) -> Floats:
    """Return the cost at each row of `ys`."""
    xi = weights if weights.size else np.ones(len(points))
    x = np.ascontiguousarray(points.T)[np.newaxis]
    problems = Problems(read_only(x), read_only(xi), q, p)
    costs = [costs_and_distances(problems, y[np.newaxis])[0][0] for y in ys]
    return np.asarray(np.nan_to_num(costs, nan=np.inf, posinf=np.inf))
