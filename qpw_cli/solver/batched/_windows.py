"""Run qPWA or qPWAWS on every window of a table, in blocks and on threads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Floats, Ints
from qpw_cli.solver._outcome import Details, Outcome, new_outcome
from qpw_cli.solver._rules import Rules
from qpw_cli.solver.batched._eight_lanes import (
    Windows,
    iterate_windows,
    lane_workspace,
)
from qpw_cli.solver.certified._claims import check_claims
from qpw_cli.solver.kernels._lanes import WIDTH
from qpw_cli.solver.kernels._threads import for_blocks

_BLOCK = 256  # windows; about a millisecond of work, the least that is worth a thread


def _starts(points: Floats, weights: Floats, size: int, rules: Rules) -> Floats:
    """qPWAWS starts on a window's oldest row, and qPWA on its mean."""
    if rules.escapes:
        return points[: len(points) - size + 1]
    shares = weights / weights.max() if weights.size else np.ones(size)
    sums: Floats = np.einsum("tjm,m->tj", sliding_window_view(points, size, axis=0), shares)
    return np.nan_to_num(sums / float(shares.sum()), copy=False)


@np.errstate(all="ignore")  # the paper's arithmetic may overflow, and the status then says so
def batched_windows(
    points: Floats,
    weights: Floats,
    size: int,
    q: float,
    rules: Rules,
    threads: int = 1,
) -> tuple[Outcome, Details]:
    """Solve every window of `size` rows."""
    count, d = len(points) - size + 1, points.shape[1]
    out = new_outcome(count, d)
    out.point[:] = _starts(points, weights, size, rules)
    details = Details.new(count)
    # An odd number of cache lines a row keeps the rows from competing for the same cache sets.
    columns = np.zeros((d, WIDTH * (len(points) // WIDTH + 2 | 1)))
    columns[:, : len(points)] = points.T
    windows = Windows(columns, weights, size, q)

    def work(block: int, stop: Ints) -> None:
        first, end = block * _BLOCK, min((block + 1) * _BLOCK, count)
        iterate_windows(windows, first, end, rules, lane_workspace(d), stop, out, details)

    for_blocks(work, -(-count // _BLOCK), threads, _BLOCK // WIDTH * size * d * rules.max_iter)
    check_claims(points, weights, size, q, details.pull, out)
    return out, details
