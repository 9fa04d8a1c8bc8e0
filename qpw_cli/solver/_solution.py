"""What a solve returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.solver._outcome import Outcome


class Status(StrEnum):
    """Why a solve ended. Each member equals its name in lower case, such as ``"converged"``.

    Attributes:
        CONVERGED: The method's stopping test was met, and the gap confirms the result. In every
            space, that is a gap of at most 1e-8. A looser `tol` raises this limit to 1000 × tol,
            but never above 1e-4, which is also the limit for methods other than ``certified``.
        MAX_ITER: The iteration limit was reached, or the budget of a global search ran out.
        STALLED: The method stopped with a gap above that limit, overflowed, or ran out of digits.
        STUCK: qPWA reached a data point, which it cannot leave.
        EMPTY: `solve_many` left out every point of the problem.
    """

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    STALLED = "stalled"
    STUCK = "stuck"
    EMPTY = "empty"


STATUSES = np.array(list(Status), dtype=object)  # indexed by the status codes of `Outcome`


class Iterate(NamedTuple):
    """One row of a `Trace`, as it is recorded during a solve."""

    point: Floats
    step: str
    trials: int
    hessians: float = 0  # how many the certified method has evaluated since its start


def observed_rate(path: Sequence[Iterate]) -> float:
    """Return the paper's rate ‖y₍ₒ₋₁₎ − y₍ₒ₎‖ / ‖y₍ₒ₋₂₎ − y₍ₒ₎‖, where y₍ₒ₎ is the last iterate.

    The rate is NaN if it is undefined: with fewer than three iterates, or a denominator of 0.
    """
    if len(path) < 3:
        return math.nan
    last = path[-1].point
    numerator = float(np.linalg.norm(path[-2].point - last))
    denominator = float(np.linalg.norm(path[-3].point - last))
    return numerator / denominator if denominator else math.nan


@dataclass(frozen=True, eq=False)
class Trace:
    """Every iterate of a solve, beginning with the start.

    Attributes:
        points: The iterates, of shape (iterations + 1, d).
        costs: The cost at each iterate.
        steps: The kind of step that led to each iterate: ``start``, an ``escape`` from a data
            point, or any other ``step``. The certified method also reports ``newton``,
            ``anderson``, a ``landing`` on a data point and, off the plane, a ``jump`` to a better
            region that its global search found.
        trials: The number of passes over the points that each step made, not counting the pass at
            the iterate that it started from.
    """

    points: Floats
    costs: Floats
    steps: tuple[str, ...]
    trials: Ints


@dataclass(frozen=True, eq=False)
class Solution:
    """The q-th power median of a set of points.

    Attributes:
        point: The median, of shape (d,).
        cost: Σ ξᵢ ‖point − xᵢ‖^q.
        gap: An upper bound on (cost − least cost) / cost, whatever the method and the status.
            It includes its own rounding.
        status: Why the solve ended, as a `Status`.
        iterations: How many times the point was updated.
        unique: False if other points have the least cost too. In the plane at p = 2 that happens
            only at q = 1, when the points lie on a line, and the certified method then returns the
            middle of the segment of minima.
        trace: The iterates if `solve` was called with ``trace=True``, and otherwise None.
    """

    point: Floats
    cost: float
    gap: float
    status: Status
    iterations: int
    unique: bool
    trace: Trace | None = None


@dataclass(frozen=True, eq=False)
class RollingSolution:
    """The medians of n rolling windows, oldest first. `Solution` explains each field.

    Attributes:
        point: The medians, of shape (n, d).
        cost: The cost at each median, of shape (n,) like the fields below.
        gap: An upper bound on each median's relative excess cost.
        status: The `Status` with which each solve ended.
        iterations: How many times each median was updated.
        unique: Whether each window has a single minimum.
    """

    point: Floats
    cost: Floats
    gap: Floats
    status: NDArray[np.object_]
    iterations: Ints
    unique: Bools


@dataclass(frozen=True, eq=False)
class Solutions(RollingSolution):
    """The result of `solve_many`: one entry per problem, in the shape of the stack."""


Result = TypeVar("Result", bound=RollingSolution)


def solutions_of(result_class: type[Result], out: Outcome, shape: tuple[int, ...]) -> Result:
    """Convert all of `out` to a public result whose entries have the given shape."""
    fields: Sequence[NDArray[Any]] = out._replace(status=STATUSES[out.status])
    return result_class(*(field.reshape(shape + field.shape[1:]) for field in fields))


def solution_at(out: Outcome, t: int, trace: Trace | None = None) -> Solution:
    """Convert entry t of `out` to a public result."""
    return Solution(
        point=out.point[t],
        cost=float(out.cost[t]),
        gap=float(out.gap[t]),
        status=STATUSES[out.status[t]],
        iterations=int(out.iterations[t]),
        unique=bool(out.unique[t]),
        trace=trace,
    )
