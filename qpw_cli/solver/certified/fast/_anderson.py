"""Anderson's mixing, which speeds up Weiszfeld's steps where a Hessian would be too large."""

import math
from collections import deque

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import kernel
from qpw_cli.solver.kernels._vectors import quick_dot

DEPTH = 4  # earlier moves that are mixed; few eigenvalues stand apart, and each costs two vectors

# Each earlier move's effect on y + stretch × step, and on the step.
History = deque[tuple[Floats, Floats]]


@kernel
def inner(a: Floats, b: Floats) -> float:
    # Not BLAS, whose threads would compete with ours and whose sums depend on their number.
    return quick_dot(a, b)


def length(a: Floats) -> float:
    return math.sqrt(inner(a, a))


def mixed(history: History, step: Floats, stretch: float) -> Floats:
    """Cancel as much of `step` as the changes that earlier moves made to it can explain."""
    move = stretch * step
    if history:
        changes = [change for _, change in history]
        gram = np.array([[inner(a, b) for b in changes] for a in changes])
        sizes = np.sqrt(gram.diagonal()) + 1e-150
        overlaps = np.array([inner(change, step) for change in changes])
        shares = np.linalg.lstsq(gram / np.outer(sizes, sizes), overlaps / sizes, 1e-10)[0] / sizes
        for share, (effect, _) in zip(shares, history, strict=True):
            move -= share * effect
    return move
