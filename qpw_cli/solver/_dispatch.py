"""Hand valid problems to their space, and judge what comes back. Every solve passes through here.

These functions issue no warnings: their callers read the status.
"""

from collections.abc import Sequence

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli.solver._inputs import as_points
from qpw_cli.solver._options import Options
from qpw_cli.solver._outcome import CONVERGED, STALLED, Details, Outcome
from qpw_cli.solver._points import as_problem
from qpw_cli.solver._problems import Batch, WeberProblem, Windows
from qpw_cli.solver._solution import Iterate, Solution, Trace, solution_at
from qpw_cli.solver.spaces._plane import Plane
from qpw_cli.solver.spaces._space import BLOCK_SIZE, Blocks, Space

_GAP_ROUNDING = 1e-13  # of the arithmetic that gives a gap and a cost
_PLANE = Plane()


def _judged(out: Outcome, options: Options) -> Outcome:
    """Add each gap's own rounding to it, and let CONVERGED stand only if the gap confirms it."""
    np.add(out.gap, _GAP_ROUNDING, out=out.gap, where=out.cost > 0)
    np.minimum(out.gap, 1, out=out.gap)
    out.status[(out.status == CONVERGED) & (out.gap > options.rules.max_gap)] = STALLED
    return out


def solve_one(
    space: Space,
    problem: WeberProblem,
    options: Options,
    *,
    start: Floats | None = None,
    threads: int = 1,
    traced: bool = False,
) -> Solution:
    """Solve one problem. With `traced`, the solution includes its iterates."""
    path: list[Iterate] | None = [] if traced else None
    out = _judged(space.solve(problem, options, start=start, threads=threads, path=path), options)
    if path is None:
        return solution_at(out, 0)
    iterates, steps, trials, _ = zip(*path, strict=True)
    # Reuse the solution's own cost for the last iterate, so that the two agree to the bit.
    costs = np.array([*(space.cost(problem, y) for y in iterates[:-1]), out.cost[0]])
    return solution_at(out, 0, Trace(np.array(iterates), costs, steps, np.array(trials)))


def solve_windows(space: Space, windows: Windows, options: Options, *, threads: int) -> Outcome:
    return _judged(space.solve_windows(windows, options, threads=threads), options)


def solve_blocks(space: Space, blocks: Blocks, options: Options, *, threads: int) -> Outcome:
    return _judged(space.solve_blocks(blocks, options, threads=threads), options)


def solve_each(
    space: Space, problems: Sequence[WeberProblem], options: Options, *, threads: int
) -> Outcome:
    """Solve problems of any sizes. They share q, and either all have weights or none has."""
    sizes = np.array([len(problem.points) for problem in problems], np.int64)
    d, q = problems[0].points.shape[1], problems[0].q

    def read(numbers: Ints) -> Batch:
        points, weights, _ = zip(*(problems[n] for n in numbers), strict=True)
        return Batch.packed(np.concatenate(points), np.concatenate(weights), sizes[numbers], q)

    # A fast path solves several problems in lockstep, which wastes least if their sizes are alike.
    by_size = np.argsort(sizes, kind="stable")
    block_numbers = np.cumsum(sizes[by_size]) * d // BLOCK_SIZE
    numbers = np.split(by_size, 1 + np.flatnonzero(np.diff(block_numbers)))
    blocks = Blocks(numbers, read, d, int(sizes.sum()) * d)
    return solve_blocks(space, blocks, options, threads=threads)


# For the experiments, whose points are arrays and lie in the plane unless they say otherwise.


def solve_traced(
    points: Floats,
    q: float,
    options: Options,
    start: Floats | None = None,
    weights: Floats | None = None,
) -> tuple[Solution, Trace]:
    """Solve one problem, and return the solution and its iterates."""
    problem = as_problem(_PLANE, points, weights, q)
    solution = solve_one(_PLANE, problem, options, start=start, traced=True)
    assert solution.trace is not None
    return solution, solution.trace


def solve_each_window(
    prices: Floats,
    window: int,
    q: float,
    options: Options,
    *,
    threads: int = 1,
    space: Space = _PLANE,
) -> Outcome:
    """Solve every window of `window` consecutive rows."""
    windows = Windows(as_points("prices", prices), window, q)
    return solve_windows(space, windows, options, threads=threads)


def solve_each_window_in_detail(
    prices: Floats, window: int, q: float, options: Options
) -> tuple[Outcome, Details]:
    """Solve every window, and also return the trial counts and rates that the paper tabulates."""
    windows = Windows(as_points("prices", prices), window, q)
    out, details = _PLANE.solve_windows_in_detail(windows, options, threads=1)
    return _judged(out, options), details
