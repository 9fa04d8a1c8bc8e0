"""What a solve returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.solver._outcome import Outcome


class Status(StrEnum):
    """Why a solve ended. Each member equals its name in lower case."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"  # the iteration limit was reached
    STALLED = "stalled"  # it stopped more than 1e-4 above the least cost, or ran out of digits
    STUCK = "stuck"  # qPWA met a data point
    EMPTY = "empty"  # `solve_many` left out every point of the problem


STATUSES = np.array(list(Status), dtype=object)  # by the codes that kernels use


class Iterate(NamedTuple):
    """A row of a trace, as a method's loop records it."""

    point: Floats
    step: str
    trials: int


def rate_of(path: Sequence[Iterate]) -> float:
    """The paper's ‖y₍ₒ₋₁₎ − y₍ₒ₎‖ / ‖y₍ₒ₋₂₎ − y₍ₒ₎‖, or NaN with too few iterates."""
    if len(path) < 3:
        return math.nan
    after, before = (float(np.linalg.norm(path[p].point - path[-1].point)) for p in (-2, -3))
    return after / before if before else math.nan


@dataclass(frozen=True, eq=False)
class Trace:
    """Every iterate of a solve, one a row, the start first.

    Attributes:
        points: The iterates, of shape (iterations + 1, d).
        costs: The cost of each.
        steps: What kind of step led to each: ``start``, ``escape`` off a data point, or another
            ``step``. The certified method tells its ``newton``, ``anderson`` and ``landing`` apart.
        trials: At how many places that step evaluated the distances, besides the one it left.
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
        status: Why the solve ended.
        iterations: How many times the point was updated.
        unique: False if a whole segment costs as little, to 14 digits. That needs q = 1, and points
            on a line but for some of next to no weight. The certified point is then its middle.
        trace: The iterates, if they were asked for.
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
    """The fields of `Solution` but the trace, with one entry a window, oldest first."""

    point: Floats
    cost: Floats
    gap: Floats
    status: NDArray[np.object_]
    iterations: Ints
    unique: Bools


@dataclass(frozen=True, eq=False)
class Solutions(RollingSolution):
    """The fields of `Solution` but the trace, with one entry a problem, in the stack's shape."""


def solution_at(out: Outcome, t: int, trace: Trace | None = None) -> Solution:
    return Solution(
        point=out.point[t],
        cost=float(out.cost[t]),
        gap=float(out.gap[t]),
        status=STATUSES[out.status[t]],
        iterations=int(out.iterations[t]),
        unique=bool(out.unique[t]),
        trace=trace,
    )


def fields_of(out: Outcome, shape: tuple[int, ...]) -> list[Any]:
    """Those of a `RollingSolution`, in order."""
    named = out._replace(status=STATUSES[out.status])
    return [field.reshape((*shape, *field.shape[1:])) for field in named]
