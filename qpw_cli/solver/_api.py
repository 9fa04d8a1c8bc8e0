"""The solver's public functions."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats, Ints
from qpw_cli._cores import available_cores
from qpw_cli._errors import ConvergenceWarning, InputError, one_of
from qpw_cli.solver._dispatch import roll, solve_one
from qpw_cli.solver._inputs import (
    as_count,
    as_points,
    as_q,
    as_vector,
    as_weighted_points,
    require_finite,
)
from qpw_cli.solver._many import solve_groups, solve_stack
from qpw_cli.solver._options import Options
from qpw_cli.solver._outcome import CONVERGED, EMPTY
from qpw_cli.solver._rules import RHO, Conventions
from qpw_cli.solver._solution import (
    STATUSES,
    RollingSolution,
    Solution,
    Solutions,
    Status,
    fields_of,
    solution_at,
)
from qpw_cli.solver.kernels._sums import costs_and_subgradient
from qpw_cli.solver.methods._method import Generator

_REMEDY = {
    Status.MAX_ITER: "it reached its iteration limit. Raise max_iter",
    Status.STALLED: "it stopped short. The certified method goes as far as floats allow",
    Status.STUCK: "qPWA cannot leave a data point. Use qpwaws or the certified method",
}


def solve(
    points: ArrayLike,
    q: float = 1.5,
    *,
    weights: ArrayLike | None = None,
    method: str | Generator = "certified",
    start: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    conventions: Conventions = "tables",
    rho: float = RHO,
    threads: int | None = None,
    trace: bool = False,
) -> Solution:
    """Find the y that minimises Σ ξᵢ ‖y − xᵢ‖^q.

    Args:
        points: The xᵢ, of shape (m, d). A flat sequence is m points in one dimension.
        q: From 1, the geometric median, to 2, the mean.
        weights: The ξᵢ ≥ 0, of shape (m,). All 1 by default.
        method: ``certified``, the paper's ``qpwaws`` or ``qpwa``, or a generator function of
            your own, which takes a `Problem` and the start, and yields each iterate.
        start: The first iterate. By default the first point, or for qPWA the mean.
        tol: For ``certified``, the error allowed as a share of the points' median distance
            (1e-11). For the other methods, the relative step at which they stop (1e-9).
        max_iter: The most updates of y (200).
        conventions: For the paper's methods: as its ``tables`` were computed, or as ``printed``.
        rho: The factor by which qPWAWS shortens a failed escape.
        threads: The most threads for a large input; all cores by default. It changes no result.
        trace: Whether to keep every iterate, in the result's `trace`.

    Raises:
        InputError: A `ValueError` that names the row or the argument at fault, or the line at
            which your method failed.

    Warns:
        ConvergenceWarning: If the status is not ``converged``.
    """
    q, options = as_q(q), Options.checked(method, conventions, tol, rho, max_iter)
    x, xi = as_weighted_points(points, weights)
    y = None if start is None else as_vector("start", start, x.shape[1])
    solution = solve_one(x, xi, q, options, y, _as_threads(threads), trace)
    if solution.status != Status.CONVERGED:
        message = (
            f"The solve at q = {q:g} ended '{solution.status}' with a gap of {solution.gap:.1e}: "
            f"{_REMEDY[solution.status]}."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return solution


def solve_rolling(
    prices: ArrayLike,
    window: int = 5,
    q: float = 1.5,
    *,
    method: str | Generator = "certified",
    tol: float | None = None,
    max_iter: int | None = None,
    conventions: Conventions = "tables",
    rho: float = RHO,
    threads: int | None = None,
) -> RollingSolution:
    """Solve each of the T − window + 1 windows of consecutive rows of `prices`, of shape (T, d).

    Entry t of the result belongs to ``prices[t : t + window]``. The other arguments, the errors
    and the warning are those of `solve`.
    """
    q, options = as_q(q), Options.checked(method, conventions, tol, rho, max_iter)
    x, window = as_points("prices", prices), as_count("window", window)
    if window > len(x):
        raise InputError(f"window is {window}, but prices has only {len(x)} rows.")
    require_finite("prices", x)
    out = roll(x, window, q, options, _as_threads(threads))
    warn_unconverged(out.status)
    return RollingSolution(*fields_of(out, out.cost.shape))


def solve_many(
    stack: ArrayLike,
    q: float = 1,
    weights: ArrayLike | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    threads: int | None = None,
) -> Solutions:
    """Solve each problem of a stack by the certified method, with the guarantees of `solve`.

    Args:
        stack: The points, of shape (..., m, d). It may be of any real type, masked, or a memory
            map, and is read in blocks.
        q: From 1, the geometric median and here the default, to 2, the mean.
        weights: Anything that broadcasts to (..., m).
        nan_policy: With ``omit``, a point that holds a NaN or a mask is left out. A problem with no
            point left gives NaN and the status ``empty``.
        threads: The most threads; all cores by default. It changes no result.

    Returns:
        The fields of a `Solution`: `point` has the shape (..., d), and the others (...).
    """
    omit = one_of("nan_policy", nan_policy, ("raise", "omit")) == "omit"
    out, shape = solve_stack(stack, as_q(q), weights, omit, _as_threads(threads))
    warn_unconverged(out.status[out.status != EMPTY], "problems")
    return Solutions(*fields_of(out, shape))


def solve_grouped(
    points: Floats, weights: Floats | None, groups: Sequence[Ints], q: float, options: Options
) -> list[Solution]:
    """`solve_many` for groups that differ in size, and for arguments that are checked."""
    out = solve_groups(points, weights, groups, q, options.rules, available_cores())
    warn_unconverged(out.status, "groups")
    return [solution_at(out, t) for t in range(len(groups))]


def warn_unconverged(codes: Ints, what: str = "windows") -> None:
    """Warn, at the caller's caller, of the windows that did not converge."""
    if failed := Counter(STATUSES[codes[codes != CONVERGED]]):
        reasons = " ".join(
            f"{n} ended '{status}': {_REMEDY[status]}." for status, n in failed.items()
        )
        message = f"{failed.total()} of {len(codes)} {what} did not converge. {reasons}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)


def cost(y: ArrayLike, points: ArrayLike, q: float, weights: ArrayLike | None = None) -> float:
    """Σ ξᵢ ‖y − xᵢ‖^q, for y of shape (d,) and points of shape (m, d)."""
    return _evaluate(y, points, q, weights)[0]


def subgradient(
    y: ArrayLike, points: ArrayLike, q: float, weights: ArrayLike | None = None
) -> Floats:
    """The paper's de-singularity subgradient: q Σ ξᵢ ‖y − xᵢ‖^(q−2) (y − xᵢ) over xᵢ ≠ y.

    It has the shape (d,), equals the gradient wherever there is one, and is finite on a data point.
    """
    return _evaluate(y, points, q, weights)[1]


def _evaluate(
    y: ArrayLike, points: ArrayLike, q: float, weights: ArrayLike | None
) -> tuple[float, Floats]:
    x, xi = as_weighted_points(points, weights)
    require_finite("points", x)
    at = as_vector("y", y, x.shape[1])[np.newaxis]
    costs, gradient = costs_and_subgradient(x, xi, as_q(q), at)
    return float(costs[0]), gradient


def _as_threads(threads: int | None) -> int:
    return available_cores() if threads is None else as_count("threads", threads)
