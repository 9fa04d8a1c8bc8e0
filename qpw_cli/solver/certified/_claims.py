"""Check another method's claim that it has reached the minimum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.solver._outcome import CONVERGED, STALLED, Outcome, new_outcome
from qpw_cli.solver._rules import CERTIFIED_TOL, MAX_ITERATIONS
from qpw_cli.solver.certified.general._newton import minimise
from qpw_cli.solver.kernels._certificate import certify, gap_from_gradient
from qpw_cli.solver.kernels._scaling import SAFE_MAX, SAFE_MIN, Batch
from qpw_cli.solver.kernels._sums import POSITION_ROWS
from qpw_cli.solver.kernels._threads import for_blocks

# A sound stop by the paper's step test leaves a far smaller gap, and a false stop a far larger one.
STALL_GAP = 1e-4
_CLEARLY_CONVERGED = STALL_GAP / 10  # a gap that needs no sharper bound

# The direction of a step between two rows is trusted if its squared length is above this fraction
# of the row's squared norm, and above the second number, so that products of two do not underflow.
_RELIABLE_STEP, _LEAST_SQUARE = 1e-16, 1e-100
_PARALLEL = 1 - 1e-10  # the squared cosine above which two steps may be parallel
_LEAST_NORMAL_COST = 1e-300  # a smaller cost has lost digits to underflow


def _may_be_collinear(points: Floats, size: int) -> Bools:
    """Return False for each window in which the path from row to row clearly changes direction."""
    windows = len(points) - size + 1
    if size <= 2:
        return np.ones(windows, dtype=bool)
    steps = np.diff(points, axis=0)
    squares = np.einsum("tj,tj->t", steps, steps)
    products = np.einsum("tj,tj->t", steps[1:], steps[:-1])
    row_squares = np.einsum("tj,tj->t", points[1:], points[1:])
    reliable = squares > _RELIABLE_STEP * row_squares + _LEAST_SQUARE
    turns = reliable[1:] & reliable[:-1] & (products**2 < _PARALLEL * squares[1:] * squares[:-1])
    turns_so_far = np.concatenate([[0], np.cumsum(turns)])
    no_turn: Bools = turns_so_far[size - 2 :] == turns_so_far[:windows]
    return no_turn


def _compare_with_minimum(batch: Batch, size: int, chosen: Ints, out: Outcome) -> None:
    """Solve the chosen windows by the certified method, and set `unique` and `gap` from that."""
    points, best = batch.points, new_outcome(*out.point.shape)

    def work(_: int, stop: Ints) -> None:
        minimise(batch, chosen, CERTIFIED_TOL, MAX_ITERATIONS, best, stop)

    for_blocks(work, 1, 1, len(chosen) * size * points.shape[1] * MAX_ITERATIONS)
    out.unique[chosen] = best.unique[chosen]

    # If a window's points are all equal, any rounding in y would be a gap of 1. Return the point.
    costless = chosen[best.cost[chosen] == 0]
    ranges = np.ptp(sliding_window_view(points, size, axis=0)[costless], axis=2)
    all_equal = costless[~ranges.any(axis=1)]
    out.point[all_equal], out.cost[all_equal], out.gap[all_equal] = points[all_equal], 0, 0

    lower_bound, cost = best.cost[chosen] * (1 - best.gap[chosen]), out.cost[chosen]
    comparable = (lower_bound > _LEAST_NORMAL_COST) & (cost < np.inf)
    gap = np.where(comparable, 1 - lower_bound / cost, 1)
    out.gap[chosen] = np.minimum(out.gap[chosen], np.maximum(gap, 0))


@np.errstate(all="ignore")  # a cost that has overflowed is computed again by the scaled kernels
def check_claims(
    points: Floats, weights: Floats, size: int, q: float, R_norms: Floats, out: Outcome
) -> None:
    """Set each window's gap and uniqueness, and change CONVERGED to STALLED if the gap is large.

    `out` holds the method's points and costs, and `R_norms` has ‖R‖ there. There are three bounds,
    each sharper and slower than the last. A window gets the next one only if it needs it.
    """
    total_weight = weights.sum() if weights.size else size
    out.gap[:] = gap_from_gradient(q, out.cost, total_weight, R_norms)
    # The method's arithmetic is unscaled, so its sums count only if they are in the safe range.
    in_range = (out.cost > SAFE_MIN) & (out.cost < SAFE_MAX) & (R_norms > SAFE_MIN**2)
    confirmed = in_range & (out.gap < _CLEARLY_CONVERGED)
    may_not_be_unique = _may_be_collinear(points, size) if q == 1 else np.zeros_like(confirmed)
    if confirmed.all() and not may_not_be_unique.any():
        return

    batch = Batch.of_windows(points, weights, size, q)
    certify(batch, np.flatnonzero(~confirmed), np.empty((POSITION_ROWS, points.shape[1])), out)

    claimed = out.status == CONVERGED
    doubtful = np.flatnonzero(may_not_be_unique | (claimed & (out.gap > STALL_GAP)))
    if doubtful.size:
        _compare_with_minimum(batch, size, doubtful, out)
    out.status[claimed & (out.gap > STALL_GAP)] = STALLED
