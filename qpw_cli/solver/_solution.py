"""What a solve returns."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.solver._outcome import Outcome


class Status(StrEnum):
    """Why a solve ended. Each member equals its name in lower case."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"  # the iteration limit was reached
    STALLED = "stalled"  # a paper's method stopped more than 1e-4 above the least cost
    STUCK = "stuck"  # qPWA met a data point


STATUSES = np.array(list(Status), dtype=object)  # by the codes that kernels use


@dataclass(frozen=True, eq=False)
class Solution:
    """The q-th power median of a set of points.

    Attributes:
        point: The median, of shape (d,).
        cost: Σ ξᵢ ‖point − xᵢ‖^q.
        gap: An upper bound on (cost − least cost) / cost, whatever the method and the status.
        status: Why the solve ended.
        iterations: How many times the point was updated.
        unique: False if other points cost as little, which needs q = 1 and points on a line.
    """

    point: Floats
    cost: float
    gap: float
    status: Status
    iterations: int
    unique: bool


@dataclass(frozen=True, eq=False)
class RollingSolution:
    """The fields of `Solution`, with one entry a window, oldest first."""

    point: Floats
    cost: Floats
    gap: Floats
    status: NDArray[np.object_]
    iterations: Ints
    unique: Bools


def first_of(out: Outcome) -> Solution:
    return Solution(
        point=out.point[0],
        cost=float(out.cost[0]),
        gap=float(out.gap[0]),
        status=STATUSES[out.status[0]],
        iterations=int(out.iterations[0]),
        unique=bool(out.unique[0]),
    )


def rolling(out: Outcome) -> RollingSolution:
    statuses = STATUSES[out.status]
    return RollingSolution(out.point, out.cost, out.gap, statuses, out.iterations, out.unique)
