"""The certified method: a closed form or a fast path if one applies, then the general solver.

The fast paths are imported where they are used, since importing them loads the compiler.
"""

import math
from typing import Any

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli.solver._inputs import UNWEIGHTED, require_finite
from qpw_cli.solver._outcome import CONVERGED, Outcome, new_outcome
from qpw_cli.solver._solution import Iterate
from qpw_cli.solver.certified._line import median_row, solve_by_sorting
from qpw_cli.solver.certified.general._newton import Log, minimise
from qpw_cli.solver.kernels._scaling import Batch
from qpw_cli.solver.kernels._threads import for_blocks

# The fast path for one large problem takes its steps in Python. That pays if
# m × (d + _POINT_OVERHEAD) exceeds LARGE.
LARGE = 35_000
_POINT_OVERHEAD = 20
# The limits of the fast path for many small problems. In more dimensions a Hessian costs more than
# products with it, and with more points eight problems outgrow the cache.
_MAX_SMALL_DIMENSIONS, _MAX_SMALL_POINTS = 24, 2000
# Windows for a thread at a time: enough to hide the cost of a call, and few enough that their
# distances stay in the cache. Sorting a short window is so quick that it needs larger blocks.
_BLOCK, _SORTED_BLOCK = 512, 8192
_TYPICAL_ITERATIONS = 20  # at most, for estimating how long a block takes
_FIRST_PROBLEM = np.zeros(1, dtype=np.int64)


def _is_large(m: Any, d: int) -> Any:
    """Return whether a problem of m points is large. m may also be an array of sizes."""
    return m * (d + _POINT_OVERHEAD) > LARGE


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
    """Solve one problem. If `path` is given, the start and the iterates are appended to it."""
    m, d = points.shape
    out = new_outcome(1, d)
    is_ordinary_median = d == 1 and q == 1

    fast_iterations = fast_hessians = 0
    if _is_large(m, d) and not is_ordinary_median:
        from qpw_cli.solver.certified.fast._one_large import solve_large

        attempt = solve_large(points, weights, q, start, tol, max_iter, threads, path is not None)
        fast_iterations, fast_hessians = attempt.iterations, attempt.hessians
        if fast_iterations or attempt.proof:  # otherwise it is as if it had not been tried
            start = attempt.point
            if path is not None and attempt.trace:
                path += attempt.trace
        if attempt.proof:
            out.point[0], out.iterations[0], out.status[0] = start, fast_iterations, CONVERGED
            out.cost[0], out.gap[0] = attempt.proof
            return out

    # A proof by the fast path shows that the points are finite, which saves this pass over them.
    require_finite("points", points)
    if start is None:
        start = points[0]
        if _is_large(m, d) and is_ordinary_median and weights.size:
            start = points[median_row(points[:, 0], weights)]
    if path is not None and not fast_iterations:
        path.append(Iterate(start, "start", 0))

    if _is_large(m, d) and is_ordinary_median and not weights.size:
        solve_by_sorting(points[:, 0], m, 0, 1, out)
        if path is not None:
            path.append(Iterate(out.point[0], "step", 0))
        return out

    batch, iterations_left = Batch.of_windows(points, weights, m, q), max_iter - fast_iterations

    def work(_: int, stop: Ints) -> None:
        minimise(batch, _FIRST_PROBLEM, tol, iterations_left, out, stop, start)
        iterations = int(out.iterations[0])
        if path is not None and iterations:  # solve again, now that the log's length is known
            log = minimise(
                batch, _FIRST_PROBLEM, tol, iterations_left, out, stop, start, iterations
            )
            path.extend(_logged_iterates(points, q, start, log, out.point[0], fast_hessians))

    for_blocks(work, 1, 1, points.size * max_iter)
    out.iterations[0] += fast_iterations
    return out


def _logged_iterates(
    points: Floats, q: float, start: Floats, log: Log, result: Floats, earlier_hessians: int
) -> list[Iterate]:
    """Return the general solver's iterates, each named for the kind of step that led to it."""

    def is_singular(y: Floats) -> bool:
        return q < 2 and bool((points == y).all(axis=1).any())

    # A product with the Hessian counts as 1 / d of one, since d products give the whole matrix.
    hessians = earlier_hessians + np.cumsum(log.products) / points.shape[1]
    iterates, previous = [], start
    for n, y in enumerate([*log.starts[1:], result]):
        step = "newton"
        if is_singular(y):
            step = "landing"
        elif is_singular(previous):
            step = "escape"
        iterates.append(Iterate(y, step, int(log.trials[n]), float(hessians[n])))
        previous = y
    return iterates


def certified_windows(
    prices: Floats, size: int, q: float, tol: float, max_iter: int, threads: int
) -> Outcome:
    """Solve every window of `size` consecutive rows."""
    from qpw_cli.solver.certified.fast._many_windows import MAX_WINDOW, solve_windows

    batch = Batch.of_windows(prices, UNWEIGHTED, size, q)
    windows, d = len(batch.firsts), prices.shape[1]
    out = new_outcome(windows, d)
    is_ordinary_median = d == 1 and q == 1
    block = _SORTED_BLOCK if is_ordinary_median and size <= MAX_WINDOW else _BLOCK

    def work(number: int, stop: Ints) -> None:
        first, end = number * block, min((number + 1) * block, windows)
        if is_ordinary_median:
            solve_by_sorting(prices[:, 0], size, first, end, out)
        elif size <= MAX_WINDOW:
            solve_windows(prices, size, first, end, q, tol, max_iter, out)
        unsolved = first + np.flatnonzero(out.status[first:end] != CONVERGED)
        if unsolved.size:
            minimise(batch, unsolved, tol, max_iter, out, stop)

    block_work = block * size * d * min(max_iter, _TYPICAL_ITERATIONS)
    for_blocks(work, math.ceil(windows / block), threads, block_work)
    return out


def certified_batch(
    batch: Batch,
    chosen: Ints,
    tol: float,
    max_iter: int,
    out: Outcome,
    stop: Ints,
    many: bool,
    starts: Floats | None = None,
) -> None:
    """Solve the chosen problems into `out`. The fast path pays only if there are `many` in all.

    `starts` has a row for each problem of the batch. Only the general solver uses them.
    """
    sizes, d = batch.sizes[chosen], batch.points.shape[1]
    small = chosen[sizes <= _MAX_SMALL_POINTS]
    if many and d <= _MAX_SMALL_DIMENSIONS and small.size:
        from qpw_cli.solver.certified.fast._many_small import solve_small

        solve_small(batch, small, tol, max_iter, out)

    large, unsolved = _is_large(sizes, d), out.status[chosen] != CONVERGED
    for t in chosen[large & unsolved]:
        if stop[0]:
            return
        rows = slice(batch.firsts[t], batch.firsts[t] + batch.sizes[t])
        alone = certified_one(
            batch.points[rows], batch.weights[rows], batch.q, None, tol, max_iter, threads=1
        )
        for field, value in zip(out, alone, strict=True):
            field[t] = value[0]
    rest = chosen[~large & unsolved]
    if rest.size:
        minimise(batch, rest, tol, max_iter, out, stop, starts)
