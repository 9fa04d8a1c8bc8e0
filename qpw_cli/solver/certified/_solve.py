"""The certified method: a fast path where one applies, then the general solver for the rest."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._inputs import UNWEIGHTED, require_finite
from qpw_cli.solver._outcome import CONVERGED, Outcome, new_outcome
from qpw_cli.solver._solution import Iterate
from qpw_cli.solver.certified import _many_small, _newton, _one_large
from qpw_cli.solver.kernels._scaling import scale_problem
from qpw_cli.solver.kernels._threads import for_blocks

_ONLY = np.zeros(1, dtype=np.int64)
_BLOCK = 512  # windows; enough to hide the cost of a call, while their distances stay in the cache


def certified_one(
    points: Floats,
    weights: Floats,
    q: float,
    start: Floats | None,
    tol: float,
    max_iter: int,
    threads: int,
    path: list[Iterate] | None = None,
) -> Outcome:
    """`path`, if given, receives the iterates."""
    out = new_outcome(1, points.shape[1])
    done = 0
    if points.size >= _one_large.MIN_SIZE:
        progress = _one_large.approach(points, weights, q, start, tol, max_iter, threads, path)
        if progress.converged:
            out.point[0], out.iterations[0] = progress.point, progress.iterations
            out.status[0], out.cost[0], out.gap[0] = CONVERGED, progress.cost, progress.gap
            return out
        if done := progress.iterations:
            start = progress.point
    require_finite("points", points)
    # The box around the points holds the minimum, and clipping to it brings every point nearer.
    reach = max(points.max(), -points.min())
    out.point[0] = first = points[0] if start is None else start.clip(-reach, reach)
    general = partial(
        _newton.minimise_windows,
        scale_problem(points, weights, q),
        len(points),
        _ONLY,
        tol,
        max_iter - done,
        out,
    )
    general()
    if path is not None:  # once more, now that the number of iterations is known
        if not done:
            path[:] = [Iterate(first if start is None else start, "start", 0)]
        if iterations := int(out.iterations[0]):
            out.point[0] = first
            log = general(iterations)
            path += _newton_path(points, q, np.vstack([log[:, :-1], out.point]), log[:, -1])
    out.iterations[0] += done
    return out


def _newton_path(points: Floats, q: float, iterates: Floats, trials: Floats) -> Iterator[Iterate]:
    on = [q < 2 and bool((points == y).all(axis=1).any()) for y in iterates]
    for p, y in enumerate(iterates[1:]):
        step = "landing" if on[p + 1] else "escape" if on[p] else "newton"
        yield Iterate(y, step, int(trials[p]))


def certified_windows(
    prices: Floats, size: int, q: float, tol: float, max_iter: int, threads: int
) -> Outcome:
    windows = len(prices) - size + 1
    out = new_outcome(windows, prices.shape[1])
    problem = scale_problem(prices, UNWEIGHTED, q)

    def work(blocks: range) -> None:
        first, stop = blocks.start * _BLOCK, min(blocks.stop * _BLOCK, windows)
        if size <= _many_small.MAX_WINDOW:
            room = _many_small.gram_workspace(size, _BLOCK)
            for top in range(first, stop, _BLOCK):
                end = min(top + _BLOCK, stop)
                _many_small.settle_windows(prices, size, top, end, q, tol, max_iter, room, out)
        left = first + np.flatnonzero(out.status[first:stop] != CONVERGED)
        if left.size:
            out.point[left] = prices[left + size // 2]
            _newton.minimise_windows(problem, size, left, tol, max_iter, out)

    for_blocks(work, -(-windows // _BLOCK), threads)
    return out
