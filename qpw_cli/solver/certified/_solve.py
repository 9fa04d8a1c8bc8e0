"""The certified method: a fast path where one applies, then the general solver for the rest.

The fast paths are imported where they are used, since their vector code needs the compiler.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli.solver._inputs import UNWEIGHTED, require_finite
from qpw_cli.solver._outcome import CONVERGED, Outcome, new_outcome
from qpw_cli.solver._solution import Iterate
from qpw_cli.solver.certified._one_dimension import middle_row, middle_values
from qpw_cli.solver.certified.general._newton import minimise
from qpw_cli.solver.kernels._scaling import Batch
from qpw_cli.solver.kernels._threads import for_blocks

# Numbers, with a point's own overhead counted as 20. From here the path for one large problem makes
# up for its steps in Python.
LARGE = 35_000
# Beyond these, a Hessian costs more than products with it, and eight problems outgrow the cache.
_MOST_DIMENSIONS, _MOST_POINTS = 24, 2000
_ONLY = np.zeros(1, dtype=np.int64)
_BLOCK = 512  # windows; enough to hide the cost of a call, while their distances stay in the cache


def _is_large(m: Any, d: int) -> Any:
    return m * (d + 20) > LARGE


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
    out, done = new_outcome(1, points.shape[1]), 0
    if _is_large(*points.shape) and (q > 1 or points.shape[1] > 1):
        from qpw_cli.solver.certified.fast._one_large import approach

        progress = approach(points, weights, q, start, tol, max_iter, threads, path)
        if progress.converged:
            out.point[0], out.iterations[0] = progress.point, progress.iterations
            out.status[0], out.cost[0], out.gap[0] = CONVERGED, progress.cost, progress.gap
            return out
        if done := progress.iterations:
            start = progress.point
    require_finite("points", points)
    if _is_large(*points.shape) and points.shape[1] == q == 1:
        if not weights.size:
            middle_values(points[:, 0], len(points), 0, 1, out)
            if path is not None:
                path += [
                    Iterate(points[0] if start is None else start, "start", 0),
                    Iterate(out.point[0], "step", 0),
                ]
            return out
        start = points[middle_row(points[:, 0], weights)] if start is None else start
    start = points[0] if start is None else start
    general = partial(
        minimise,
        Batch.of_windows(points, weights, len(points), q),
        _ONLY,
        tol,
        max_iter - done,
        out,
    )

    def work(_: int, stop: Ints) -> None:
        general(stop, start)
        if path is not None:  # once more, now that the number of iterations is known
            if not done:
                path[:] = [Iterate(start, "start", 0)]
            if iterations := int(out.iterations[0]):
                log = general(stop, start, iterations)
                path.extend(
                    _newton_path(points, q, np.vstack([start, log[1:, :-1], out.point]), log[:, -1])
                )

    for_blocks(work, 1, 1, points.size * max_iter)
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
    from qpw_cli.solver.certified.fast._many_windows import (
        MAX_WINDOW,
        gram_workspace,
        settle_windows,
    )

    batch = Batch.of_windows(prices, UNWEIGHTED, size, q)
    windows, d = len(batch.firsts), prices.shape[1]
    out, block = new_outcome(windows, d), _BLOCK * (16 if d == q == 1 and size <= MAX_WINDOW else 1)

    def work(number: int, stop: Ints) -> None:
        first, end = number * block, min((number + 1) * block, windows)
        if d == q == 1:
            middle_values(prices[:, 0], size, first, end, out)
        elif size <= MAX_WINDOW:
            settle_windows(
                prices, size, first, end, q, tol, max_iter, gram_workspace(size, block), out
            )
        if len(left := first + np.flatnonzero(out.status[first:end] != CONVERGED)):
            minimise(batch, left, tol, max_iter, out, stop)

    for_blocks(work, -(-windows // block), threads, block * size * d * min(max_iter, 20))
    return out


def certified_batch(
    batch: Batch, chosen: Ints, tol: float, max_iter: int, out: Outcome, stop: Ints, many: bool
) -> None:
    """Solve unrelated problems. The fast path is worth loading only if there are `many`."""
    sizes, d = batch.sizes[chosen], batch.points.shape[1]
    if many and d <= _MOST_DIMENSIONS and len(small := chosen[sizes <= _MOST_POINTS]):
        from qpw_cli.solver.certified.fast._many_small import settle_small

        settle_small(batch, small, tol, max_iter, out)
    large, unsolved = _is_large(sizes, d), out.status[chosen] != CONVERGED
    for t in chosen[large & unsolved]:
        rows = slice(batch.firsts[t], batch.firsts[t] + batch.sizes[t])
        alone = certified_one(
            batch.points[rows], batch.weights[rows], batch.q, None, tol, max_iter, 1
        )
        for whole, part in zip(out, alone, strict=True):
            whole[t] = part[0]
    if len(left := chosen[~large & unsolved]):
        minimise(batch, left, tol, max_iter, out, stop)
