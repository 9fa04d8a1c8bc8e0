"""Send checked arguments to the code for their method. Nothing here warns."""

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._inputs import UNWEIGHTED, as_points, as_weighted_points, require_finite
from qpw_cli.solver._options import Options
from qpw_cli.solver._outcome import Details, Outcome
from qpw_cli.solver._solution import Iterate, Solution, Trace, rate_of, solution_at
from qpw_cli.solver.certified._solve import certified_one, certified_windows
from qpw_cli.solver.kernels._sums import costs_and_subgradient
from qpw_cli.solver.methods._loop import driven_windows


def solve_one(
    x: Floats,
    xi: Floats,
    q: float,
    options: Options,
    start: Floats | None,
    threads: int = 1,
    traced: bool = False,
) -> Solution:
    method, rules = options
    path: list[Iterate] | None = [] if traced else None
    if method.generator is None:
        out = certified_one(x, xi, q, start, rules.tol, rules.max_iter, threads, path)
    else:
        require_finite("points", x)
        out, _ = driven_windows(method, x, xi, len(x), q, rules, start, path)
    if path is None:
        return solution_at(out, 0)
    iterates, steps, trials = zip(*path, strict=True)
    points = np.array(iterates)
    costs = costs_and_subgradient(x, xi, q, points[:-1])[0]
    return solution_at(
        out, 0, Trace(points, np.array([*costs, out.cost[0]]), steps, np.array(trials))
    )


def follow(
    points: Floats,
    q: float,
    options: Options,
    start: Floats | None = None,
    weights: Floats | None = None,
) -> tuple[Solution, Trace]:
    """Solve one problem, keeping its iterates."""
    solution = solve_one(*as_weighted_points(points, weights), q, options, start, traced=True)
    assert solution.trace is not None
    return solution, solution.trace


def roll(prices: Floats, window: int, q: float, options: Options, threads: int = 1) -> Outcome:
    """Solve every window."""
    if options.method.generator is not None:
        return study(prices, window, q, options, threads)[0]
    tol, max_iter = options.rules.tol, options.rules.max_iter
    return certified_windows(as_points("prices", prices), window, q, tol, max_iter, threads)


def study(
    prices: Floats, window: int, q: float, options: Options, threads: int = 1
) -> tuple[Outcome, Details]:
    """Solve every window, and measure what the paper does."""
    x, (method, rules) = as_points("prices", prices), options
    if method.batched:
        from qpw_cli.solver.batched._windows import batched_windows  # which loads the compiler

        return batched_windows(x, UNWEIGHTED, window, q, rules, threads)
    if method.generator is not None:  # on one thread, since Python code holds the GIL
        return driven_windows(method, x, UNWEIGHTED, window, q, rules)
    # Only the certified method's general solver keeps its iterates.
    out = roll(x, window, q, options, threads)
    details = Details.new(len(out.point))
    for t in range(len(out.point)):
        path: list[Iterate] = []
        certified_one(x[t : t + window], UNWEIGHTED, q, None, rules.tol, rules.max_iter, 1, path)
        details.rate[t] = rate_of(path)
    return out, details
