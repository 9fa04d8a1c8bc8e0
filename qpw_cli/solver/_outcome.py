"""The arrays that kernels write their results to, one entry a window."""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints

# The members of Status, in order.
CONVERGED, MAX_ITER, STALLED, STUCK = range(4)


class Outcome(NamedTuple):
    point: Floats
    cost: Floats
    gap: Floats
    status: Ints
    iterations: Ints
    unique: Bools


def new_outcome(windows: int, d: int) -> Outcome:
    """Room for the results, with every window marked as not yet converged."""
    return Outcome(
        point=np.empty((windows, d)),
        cost=np.empty(windows),
        gap=np.empty(windows),
        status=np.full(windows, MAX_ITER, dtype=np.int64),
        iterations=np.zeros(windows, dtype=np.int64),
        unique=np.ones(windows, dtype=np.bool_),
    )
