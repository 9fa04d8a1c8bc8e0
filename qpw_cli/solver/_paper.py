"""The paper's methods, with each claim of convergence checked."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Floats
from qpw_cli.solver import _newton, _weiszfeld
from qpw_cli.solver._outcome import CONVERGED, STALLED, Outcome, new_outcome
from qpw_cli.solver._problem import Problem, make_problem
from qpw_cli.solver._rules import CERTIFIED_TOL, MAX_ITERATIONS, Rules
from qpw_cli.solver._threads import for_blocks
from qpw_cli.solver._weiszfeld import Details

STALL_GAP = 1e-4
_BLOCK = 256  # windows


def _starts(points: Floats, weights: Floats, size: int, rules: Rules) -> Floats:
    """qPWAWS starts on a window's oldest row, and qPWA on its mean."""
    if rules.escapes:
        return points[: len(points) - size + 1]
    shares = weights / weights.max() if weights.size else np.ones(size)
    windows = sliding_window_view(points, size, axis=0)
    with np.errstate(over="ignore"):
        means = np.einsum("tjm,m->tj", windows, shares) / shares.sum()
    return np.nan_to_num(means, copy=False)


def _check(problem: Problem, size: int, out: Outcome) -> None:
    """Where the certificate leaves doubt, settle the gap and the status by the true minimum."""
    doubtful = np.flatnonzero(~out.unique | ((out.gap > STALL_GAP) & (out.status == CONVERGED)))
    if not doubtful.size:
        return
    best = new_outcome(*out.point.shape)
    best.point[doubtful] = problem.points[doubtful]
    _newton.solve_windows(problem, size, doubtful, CERTIFIED_TOL, MAX_ITERATIONS, best)
    out.unique[doubtful] = best.unique[doubtful]
    least, cost = best.cost[doubtful] * (1 - best.gap[doubtful]), out.cost[doubtful]
    comparable = (least > 1e-300) & (cost < np.inf)
    gap = 1 - np.divide(least, cost, out=np.zeros_like(cost), where=comparable)
    out.gap[doubtful] = np.minimum(out.gap[doubtful], np.maximum(gap, 0))
    out.status[(out.gap > STALL_GAP) & (out.status == CONVERGED)] = STALLED


def solve_windows(
    points: Floats,
    weights: Floats,
    size: int,
    q: float,
    rules: Rules,
    start: Floats | None = None,
    threads: int = 1,
    path: Floats | None = None,
) -> tuple[Outcome, Details]:
    """Solve every window of `size` rows. With one window, `path` can receive every iterate."""
    windows, d = len(points) - size + 1, points.shape[1]
    out = new_outcome(windows, d)
    out.point[:] = _starts(points, weights, size, rules) if start is None else start
    details = Details(np.empty(windows, dtype=np.int64), np.empty(windows))
    problem = make_problem(points, weights, q, 0.0 if start is None else np.abs(start).max())

    def work(blocks: range) -> None:
        first, stop = blocks.start * _BLOCK, min(blocks.stop * _BLOCK, windows)
        room = _weiszfeld.workspace(d, path)
        _weiszfeld.solve_windows(problem, size, first, stop, rules, room, out, details)

    for_blocks(work, -(-windows // _BLOCK), threads)
    _check(problem, size, out)
    return out, details
