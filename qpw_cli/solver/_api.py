"""The solver's public functions."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats, Ints
from qpw_cli._cores import available_cores
from qpw_cli._errors import InputError, one_of
from qpw_cli._place_names import Space
from qpw_cli._text import counted
from qpw_cli.solver._dispatch import costs_at, solve_each_window, solve_one
from qpw_cli.solver._distances import (
    UNSTATED_SPACE,
    as_p,
    as_point_in,
    as_points_in,
    as_space,
    in_order_of,
)
from qpw_cli.solver._inputs import (
    as_count,
    as_points,
    as_q,
    as_threads,
    as_vector,
    as_weighted_points,
    require_finite,
)
from qpw_cli.solver._many import solve_groups, solve_stack
from qpw_cli.solver._options import Options
from qpw_cli.solver._outcome import EMPTY
from qpw_cli.solver._rules import RHO, Conventions
from qpw_cli.solver._solution import RollingSolution, Solution, Solutions, solution_at, solutions_of
from qpw_cli.solver._warnings import warn_if_any_unconverged, warn_if_unconverged
from qpw_cli.solver.kernels._sums import costs_and_subgradient
from qpw_cli.solver.methods._method import Generator
from qpw_cli.solver.spaces._solve import cost_in_space, solve_in_space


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
    space: Space = UNSTATED_SPACE,
    p: float = 2,
) -> Solution:
    """Find the q-th power median: the y that minimises Σ ξᵢ ‖y − xᵢ‖^q.

    Args:
        points: The m points xᵢ, of shape (m, d). A flat sequence is m points in one dimension.
            They may also be a DataFrame, or a Series of vectors of equal length.
        q: The exponent, from 1 (the geometric median) to 2 (the mean).
        weights: The weights ξᵢ ≥ 0, of shape (m,). By default they are all 1. A pandas Series is
            matched by label to points that have the same labels.
        method: ``certified``, the paper's ``qpwaws`` or ``qpwa``, the name of another method of
            `qpw race` with any settings (``relaxed:omega=1.5``), or your own generator function,
            which takes a `Problem` and the start and yields each iterate.
        start: The first iterate, of shape (d,). By default it is the first point, or for ``qpwa``
            the weighted mean. On a large input, ``certified`` finds its own start from a sample.
        tol: For ``certified``, the error allowed, as a fraction of the points' median distance
            from the minimum (default 1e-11). The other methods stop when a step is at most this
            fraction of ‖y‖ (default 1e-9).
        max_iter: The maximum number of updates of y (default 200).
        conventions: Which variant of the paper's algorithm to follow: the one that computed its
            ``tables``, or the one that is ``printed`` in it. ``certified`` ignores this.
        rho: The factor, between 0 and 1, by which ``qpwaws`` shortens a step off a data point
            until the cost falls.
        threads: The maximum number of threads for a large input, by default one per core. The
            result does not depend on it.
        trace: Whether to keep every iterate in the result's `trace`.
        space: Where the points lie: in the ``plane``, of any dimension; on the ``globe``, as rows
            of latitude and longitude in degrees, with distances in km; or among ``rotations``, as
            unit quaternions (x, y, z, w), 3 × 3 matrices or a SciPy ``Rotation``, with distances in
            radians. The answer is then a quaternion. Only ``certified`` works off the plane.
        p: The norm of distances in the plane, from q to 2 (Euclidean). Only ``certified`` offers
            p < 2.

    Returns:
        A `Solution` with the median, its cost, a proven bound on the excess cost, and the status.

    Raises:
        InputError: If an argument is invalid or your own method fails. The message names the
            argument and the row, or the line of your method.

    Warns:
        ConvergenceWarning: If the status is not ``converged``.
        DataWarning: If `space` is not given and a DataFrame has a latitude and a longitude, if the
            labels of the weights differ from those of the points, or if text is read as numbers.
    """
    q = as_q(q)
    options = Options.checked(method, conventions, tol, rho, max_iter)
    p = as_p(p, q, options.method)
    x, xi = as_points_in(as_space(space, p, options.method), points, weights)
    y = None
    if start is not None:
        y = as_point_in(space, "start", in_order_of(points, start), x.shape[1])
    if space == "plane":
        solution = solve_one(x, xi, q, options, y, as_threads(threads), trace, p)
    else:
        solution = solve_in_space(space, x, xi, q, options.rules, y, as_threads(threads), trace)
    warn_if_unconverged(solution, q, certified=options.method.certified)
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
    p: float = 2,
) -> RollingSolution:
    """Find the q-th power median of every window of consecutive rows.

    Args:
        prices: T points in order, of shape (T, d). They may be any finite numbers.
        window: The number of rows in each window, from 1 to T.
        q: The exponent, from 1 (the geometric median) to 2 (the mean).
        method: A method's name or your own generator function, as in `solve`.
        tol: The tolerance at which each window's iteration stops, as in `solve`.
        max_iter: The maximum number of iterations for each window (default 200).
        conventions: The variant of the paper's algorithm, ``tables`` or ``printed``, as in `solve`.
        rho: The factor by which ``qpwaws`` shortens a step off a data point, as in `solve`.
        threads: The maximum number of threads, by default one per core. The result does not
            depend on it.
        p: The norm of distances, from q to 2, as in `solve`.

    Returns:
        A `RollingSolution` with T − window + 1 entries. Entry t is for ``prices[t : t + window]``.

    Raises:
        InputError: If an argument is invalid or your own method fails.

    Warns:
        ConvergenceWarning: Once, if any window did not converge.
    """
    q = as_q(q)
    options = Options.checked(method, conventions, tol, rho, max_iter)
    x, window = as_points("prices", prices), as_count("window", window)
    if window > len(x):
        raise InputError(
            f"window is {window}, but prices has only {counted(len(x), 'row')}. "
            "Use a shorter window."
        )
    require_finite("prices", x)
    out = solve_each_window(x, window, q, options, as_threads(threads), as_p(p, q, options.method))
    warn_if_any_unconverged(
        out.status, "window", certified=options.method.certified, has_max_iter=True
    )
    return solutions_of(RollingSolution, out, out.cost.shape)


def solve_many(
    stack: ArrayLike,
    q: float = 1,
    weights: ArrayLike | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    threads: int | None = None,
) -> Solutions:
    """Find the q-th power median of each problem in a stack, by the certified method.

    Args:
        stack: The points, of shape (..., m, d): each problem has m points in d dimensions. It may
            be of any real type, masked, or a memory map, and is never copied as a whole. A dask
            array keeps its mask, but is computed whole.
        q: The exponent, from 1 (the geometric median, and the default here) to 2 (the mean).
        weights: The weights ξᵢ ≥ 0, in any shape that broadcasts to (..., m). By default they are
            all 1.
        nan_policy: What to do with a point that has a NaN or a masked value: ``raise`` an error,
            or ``omit`` the point. A problem with no points left gives NaN and the status ``empty``.
        threads: The maximum number of threads, by default one per core. The result does not
            depend on it.

    Returns:
        The fields of a `RollingSolution`, with one entry per problem and the guarantees of
        `solve`. `point` has the shape (..., d), and the other fields have the shape (...).

    Raises:
        InputError: If an argument is invalid. The message gives the index of a bad value.

    Warns:
        ConvergenceWarning: Once, if any problem that is not empty did not converge.
        DataWarning: If an xarray array holds the value that it declares to be no data.
    """
    omit = one_of("nan_policy", nan_policy, ("raise", "omit")) == "omit"
    out, shape = solve_stack(stack, as_q(q), weights, omit, as_threads(threads))
    statuses = out.status[out.status != EMPTY]
    warn_if_any_unconverged(statuses, "problem", certified=True, has_max_iter=False)
    return solutions_of(Solutions, out, shape)


def solve_grouped(
    points: Floats, weights: Floats | None, groups: Sequence[Ints], q: float, options: Options
) -> list[Solution]:
    """Solve each group of rows by the certified method. The arguments must be valid already."""
    out = solve_groups(points, weights, groups, q, options.rules, available_cores())
    warn_if_any_unconverged(out.status, "group", certified=True, has_max_iter=True)
    return [solution_at(out, t) for t in range(len(groups))]


def cost(
    y: ArrayLike,
    points: ArrayLike,
    q: float,
    weights: ArrayLike | None = None,
    *,
    space: Space = UNSTATED_SPACE,
    p: float = 2,
) -> float:
    """Evaluate the cost that `solve` minimises.

    Args:
        y: Where to evaluate it, of shape (d,).
        points: The points xᵢ, of shape (m, d).
        q: The exponent, from 1 to 2.
        weights: The weights ξᵢ ≥ 0, of shape (m,). By default they are all 1.
        space: ``plane``, ``globe`` or ``rotations``, as in `solve`.
        p: The norm of distances in the plane, from q to 2.

    Returns:
        Σ ξᵢ ‖y − xᵢ‖^q.

    Raises:
        InputError: If an argument is invalid.
    """
    q = as_q(q)
    p = as_p(p, q)
    x, xi = as_points_in(as_space(space, p), points, weights)
    require_finite("points", x)
    place = as_point_in(space, "y", in_order_of(points, y), x.shape[1])
    if space == "plane":
        return float(costs_at(place[np.newaxis], x, xi, q, p)[0])
    return cost_in_space(space, place, x, xi, q)


def subgradient(
    y: ArrayLike, points: ArrayLike, q: float, weights: ArrayLike | None = None
) -> Floats:
    """Evaluate the paper's de-singularity subgradient of the cost.

    It equals the gradient wherever there is one, and it is finite on a data point.

    Args:
        y: Where to evaluate it, of shape (d,).
        points: The points xᵢ, of shape (m, d).
        q: The exponent, from 1 to 2.
        weights: The weights ξᵢ ≥ 0, of shape (m,). By default they are all 1.

    Returns:
        q Σ ξᵢ ‖y − xᵢ‖^(q−2) (y − xᵢ), summed over the points xᵢ ≠ y, of shape (d,).

    Raises:
        InputError: If an argument is invalid.
    """
    x, xi = as_weighted_points(points, weights)
    require_finite("points", x)
    ys = as_vector("y", in_order_of(points, y), x.shape[1])[np.newaxis]
    return costs_and_subgradient(x, xi, as_q(q), ys)[1]
