"""Pass validated arguments to the code that implements the chosen method.

These functions issue no warnings: their callers read the status. Here and in the rest of the layer,
`x` holds the points xᵢ, and `xi` their weights ξᵢ or `UNWEIGHTED`.
"""

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._inputs import UNWEIGHTED, as_points, as_weighted_points, require_finite
from qpw_cli.solver._options import Options
from qpw_cli.solver._outcome import Details, Outcome
from qpw_cli.solver._solution import Iterate, Solution, Trace, observed_rate, solution_at
from qpw_cli.solver.certified._solve import certified_one, certified_windows
from qpw_cli.solver.kernels._sums import costs_and_subgradient
from qpw_cli.solver.methods._loop import run_on_windows
from qpw_cli.solver.spaces._p_norm import p_norm_costs, p_norm_one, p_norm_windows


def _needs_p_norm(x: Floats, p: float) -> bool:
    """Return whether distances differ from Euclidean ones. In one dimension they never do."""
    return p < 2 and x.shape[1] > 1


def costs_at(ys: Floats, x: Floats, xi: Floats, q: float, p: float) -> Floats:
    """Return the cost at each row of `ys`."""
    if _needs_p_norm(x, p):
        return p_norm_costs(x, xi, q, p, ys)
    return costs_and_subgradient(x, xi, q, ys)[0]


def solve_one(
    x: Floats,
    xi: Floats,
    q: float,
    options: Options,
    start: Floats | None,
    threads: int = 1,
    traced: bool = False,
    p: float = 2.0,
) -> Solution:
    """Solve one problem. With `traced`, the solution includes its iterates."""
    method, rules = options
    path: list[Iterate] | None = [] if traced else None
    if _needs_p_norm(x, p):
        require_finite("points", x)
        out = p_norm_one(x, xi, q, p, rules, start, path)
    elif method.certified:
        out = certified_one(x, xi, q, start, rules.tol, rules.max_iter, threads, path)
    else:
        require_finite("points", x)
        out, _ = run_on_windows(method, x, xi, len(x), q, rules, start, path)
    if path is None:
        return solution_at(out, 0)
    iterates, steps, trials, _ = zip(*path, strict=True)
    points = np.array(iterates)
    # Reuse the solution's own cost for the last iterate, so that the two agree to the bit.
    costs = np.append(costs_at(points[:-1], x, xi, q, p), out.cost[0])
    return solution_at(out, 0, Trace(points, costs, steps, np.array(trials)))


def solve_traced(
    points: Floats,
    q: float,
    options: Options,
    start: Floats | None = None,
    weights: Floats | None = None,
) -> tuple[Solution, Trace]:
    """Solve one problem, and return the solution and its iterates."""
    x, xi = as_weighted_points(points, weights)
    solution = solve_one(x, xi, q, options, start, traced=True)
    assert solution.trace is not None
    return solution, solution.trace


def solve_each_window(
    prices: Floats, window: int, q: float, options: Options, threads: int = 1, p: float = 2.0
) -> Outcome:
    """Solve every window of `window` consecutive rows."""
    method, rules = options
    if method.certified:
        x = as_points("prices", prices)
        if _needs_p_norm(x, p):
            return p_norm_windows(x, window, q, p, rules, threads)
        return certified_windows(x, window, q, rules.tol, rules.max_iter, threads)
    out, _ = solve_each_window_in_detail(prices, window, q, options, threads)
    return out


def solve_each_window_in_detail(
    prices: Floats, window: int, q: float, options: Options, threads: int = 1
) -> tuple[Outcome, Details]:
    """Solve every window, and also return the trial counts and rates that the paper tabulates."""
    x = as_points("prices", prices)
    method, rules = options
    if method.batched:
        # Imported only now, because the import loads numba.
        from qpw_cli.solver.batched._windows import batched_windows

        return batched_windows(x, UNWEIGHTED, window, q, rules, threads)
    if not method.certified:  # threads would not help, since Python code holds the GIL
        return run_on_windows(method, x, UNWEIGHTED, window, q, rules)
    out = solve_each_window(x, window, q, options, threads)
    details = Details.new(len(out.point))
    # The rate needs the iterates, which the rolling solver does not keep, so solve each again.
    for t in range(len(out.point)):
        path: list[Iterate] = []
        certified_one(x[t : t + window], UNWEIGHTED, q, None, rules.tol, rules.max_iter, 1, path)
        details.rate[t] = observed_rate(path)
    return out, details
