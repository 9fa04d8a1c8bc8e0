"""Check another method's claim that it has reached the minimum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.solver._outcome import CONVERGED, STALLED, Outcome, new_outcome
from qpw_cli.solver._rules import CERTIFIED_TOL, MAX_ITERATIONS
from qpw_cli.solver.certified.general._newton import minimise
from qpw_cli.solver.kernels._certificate import certify, gradient_gap
from qpw_cli.solver.kernels._scaling import Batch
from qpw_cli.solver.kernels._sums import PLACE_ROWS
from qpw_cli.solver.kernels._threads import for_blocks

# A sound stop by the paper's step test leaves far less than this, and a false one far more.
STALL_GAP = 1e-4


def _near_a_line(points: Floats, size: int) -> Bools:
    """False for each window whose points are surely not collinear, so that its median is unique."""
    steps = np.diff(points, axis=0)
    lengths = np.einsum("tj,tj->t", steps, steps)
    overlaps = np.einsum("tj,tj->t", steps[1:], steps[:-1])
    # Rounding can turn a step that is short beside the points' distance from the origin.
    telling = lengths > 1e-16 * np.einsum("tj,tj->t", points[1:], points[1:]) + 1e-100
    turns = telling[1:] & telling[:-1] & (overlaps**2 < (1 - 1e-10) * lengths[1:] * lengths[:-1])
    so_far = np.concatenate([[0], np.cumsum(turns)])
    windows = len(points) - size + 1
    return so_far[size - 2 :] == so_far[:windows] if size > 2 else np.ones(windows, dtype=bool)


@np.errstate(all="ignore")  # a cost that has overflowed is settled by the scaled kernels
def check_claims(
    points: Floats, weights: Floats, size: int, q: float, pull: Floats, out: Outcome
) -> None:
    """Set each gap by the cheapest test that settles it, and the status by the gap."""
    out.gap[:] = gradient_gap(q, out.cost, weights.sum() if weights.size else size, pull)
    # The caller's arithmetic is unscaled, so its sums count only where no square was near a limit.
    settled = (out.gap < STALL_GAP / 10) & (out.cost > 1e-60) & (out.cost < 1e60) & (pull > 1e-120)
    flat = _near_a_line(points, size) if q == 1 else np.zeros_like(settled)
    if settled.all() and not flat.any():
        return
    batch, d = Batch.of_windows(points, weights, size, q), points.shape[1]
    certify(batch, np.flatnonzero(~settled), np.empty((PLACE_ROWS, d)), out)

    doubtful = np.flatnonzero(flat | ((out.gap > STALL_GAP) & (out.status == CONVERGED)))
    if doubtful.size:
        best = new_outcome(*out.point.shape)

        def work(_: int, stop: Ints) -> None:
            minimise(batch, doubtful, CERTIFIED_TOL, MAX_ITERATIONS, best, stop)

        for_blocks(work, 1, 1, len(doubtful) * size * d * MAX_ITERATIONS)
        out.unique[doubtful] = best.unique[doubtful]
        # Where all the points are one, any rounding in y would be a relative gap of 1.
        costless = doubtful[best.cost[doubtful] == 0]
        same = costless[
            ~np.ptp(sliding_window_view(points, size, axis=0)[costless], axis=2).any(axis=1)
        ]
        out.point[same], out.cost[same], out.gap[same] = points[same], 0, 0
        least, cost = best.cost[doubtful] * (1 - best.gap[doubtful]), out.cost[doubtful]
        gap = np.where((least > 1e-300) & (cost < np.inf), 1 - least / cost, 1)
        out.gap[doubtful] = np.minimum(out.gap[doubtful], np.maximum(gap, 0))
    out.status[(out.gap > STALL_GAP) & (out.status == CONVERGED)] = STALLED
