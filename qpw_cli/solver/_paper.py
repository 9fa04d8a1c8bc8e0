"""The paper's methods, with each claim of convergence checked."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Bools, Floats
from qpw_cli.solver import _newton, _weiszfeld
from qpw_cli.solver._lanes import WIDTH
from qpw_cli.solver._outcome import CONVERGED, STALLED, Outcome, new_outcome
from qpw_cli.solver._problem import make_problem
from qpw_cli.solver._rules import CERTIFIED_TOL, MAX_ITERATIONS, Rules
from qpw_cli.solver._survey import certify_windows, gradient_gap, new_place
from qpw_cli.solver._threads import for_blocks
from qpw_cli.solver._weiszfeld import Details, Windows, Workspace

STALL_GAP = 1e-4
_BLOCK = 256  # windows


def _windows(points: Floats, size: int) -> Floats:
    """A view of the shape windows × d × size."""
    return sliding_window_view(points, size, axis=0)


def _starts(points: Floats, weights: Floats, size: int, rules: Rules) -> Floats:
    """qPWAWS starts on a window's oldest row, and qPWA on its mean."""
    if rules.escapes:
        return points[: len(points) - size + 1]
    shares = weights / weights.max() if weights.size else np.ones(size)
    sums: Floats = np.einsum("tjm,m->tj", _windows(points, size), shares)
    return np.nan_to_num(sums / float(shares.sum()), copy=False)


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


def _check(
    points: Floats, weights: Floats, size: int, q: float, pull: Floats, out: Outcome
) -> None:
    """Set each gap by the cheapest test that settles it, and the status by the gap."""
    out.gap[:] = gradient_gap(q, out.cost, weights.sum() if weights.size else size, pull)
    settled = (out.gap < STALL_GAP / 10) & (out.cost > 1e-60) & (out.cost < 1e60) & (pull > 1e-120)
    flat = _near_a_line(points, size) if q == 1 else np.zeros_like(settled)
    if settled.all() and not flat.any():
        return
    problem = make_problem(points, weights, q, np.abs(out.point).max())
    certify_windows(problem, size, np.flatnonzero(~settled), new_place(points.shape[1]), out)

    doubtful = np.flatnonzero(flat | ((out.gap > STALL_GAP) & (out.status == CONVERGED)))
    if doubtful.size:
        best = new_outcome(*out.point.shape)
        best.point[doubtful] = points[doubtful]
        _newton.solve_windows(problem, size, doubtful, CERTIFIED_TOL, MAX_ITERATIONS, best)
        out.unique[doubtful] = best.unique[doubtful]
        # Where all the points are one, any rounding in y would be a relative gap of 1.
        costless = doubtful[best.cost[doubtful] == 0]
        same = costless[~np.ptp(_windows(points, size)[costless], axis=2).any(axis=1)]
        out.point[same], out.cost[same], out.gap[same] = points[same], 0, 0
        least, cost = best.cost[doubtful] * (1 - best.gap[doubtful]), out.cost[doubtful]
        gap = np.where((least > 1e-300) & (cost < np.inf), 1 - least / cost, 1)
        out.gap[doubtful] = np.minimum(out.gap[doubtful], np.maximum(gap, 0))
    out.status[(out.gap > STALL_GAP) & (out.status == CONVERGED)] = STALLED


@np.errstate(all="ignore")  # the paper's arithmetic may overflow, and the status then says so
def solve_windows(
    points: Floats,
    weights: Floats,
    size: int,
    q: float,
    rules: Rules,
    start: Floats | None = None,
    threads: int = 1,
    room: Workspace | None = None,
) -> tuple[Outcome, Details]:
    """Solve every window of `size` rows. With one window, `room` can keep every iterate."""
    count, d = len(points) - size + 1, points.shape[1]
    out = new_outcome(count, d)
    out.point[:] = _starts(points, weights, size, rules) if start is None else start
    details = Details(np.empty(count, dtype=np.int64), np.empty(count), np.empty(count))
    # An odd number of cache lines a row keeps the rows from competing for the same cache sets.
    columns = np.zeros((d, WIDTH * (len(points) // WIDTH + 2 | 1)))
    columns[:, : len(points)] = points.T
    windows = Windows(columns, weights, size, q)

    def work(blocks: range) -> None:
        first, stop = blocks.start * _BLOCK, min(blocks.stop * _BLOCK, count)
        own = room or _weiszfeld.workspace(d)
        _weiszfeld.solve_windows(windows, first, stop, rules, own, out, details)

    for_blocks(work, -(-count // _BLOCK), threads)
    _check(points, weights, size, q, details.pull, out)
    return out, details
