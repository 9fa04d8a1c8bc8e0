"""The arrays that methods write their results to, one entry a window."""

from typing import NamedTuple, Self

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints

# The members of Status, in order.
CONVERGED, MAX_ITER, STALLED, STUCK, EMPTY = range(5)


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
        status=np.array([MAX_ITER]).repeat(windows),
        iterations=np.zeros(windows, dtype=np.int64),
        unique=np.array([True]).repeat(windows),
    )


class Details(NamedTuple):
    """What the paper measures besides the result, one entry a window."""

    trials: Ints  # trial points whose cost an escape evaluated
    rate: Floats  # ‖y₍ₒ₋₁₎ − y₍ₒ₎‖ / ‖y₍ₒ₋₂₎ − y₍ₒ₎‖, or NaN with too few iterates
    pull: Floats  # ‖R‖ at the last iterate

    @classmethod
    def new(cls, windows: int) -> Self:
        return cls(np.zeros(windows, dtype=np.int64), np.empty(windows), np.empty(windows))
