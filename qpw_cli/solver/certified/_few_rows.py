"""A few very long rows, such as the layers of several models.

Weiszfeld's iterate is a weighted mean of the rows, so the iteration can run on its few shares. A
strip of columns then gives its part of y and of the distances to y at once. That reads the rows
from memory once a step, where the usual pass must read rows of this length twice.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import kernel
from qpw_cli.solver.certified._anderson import DEPTH, History, mixed
from qpw_cli.solver.kernels._threads import for_blocks
from qpw_cli.solver.kernels._vectors import squared_distance

_STRIP = 100_000  # numbers, which stay in a core's own cache
_BLOCKS = 24  # of strips, shared evenly among many numbers of threads
_MAX_STEPS = 10  # mixing that needs more is near a data point, or in a valley


def suits(points: Floats) -> bool:
    """Whether four rows outgrow the cache, while a strip is still some cache lines wide."""
    return points.shape[1] >= 8000 and len(points) <= _STRIP // 128


@kernel
def _strips(
    points: Floats, shares: Floats, firsts: Ints, width: int, y: Floats, squares: Floats
) -> None:
    for first in firsts:
        part = y[first : first + width]
        for j in range(len(part)):
            part[j] = 0.0
        for i in range(len(points)):
            share, row = shares[i], points[i, first : first + width]
            for j in range(len(part)):
                part[j] += share * row[j]
        for i in range(len(points)):
            squares[i] += squared_distance(points[i, first : first + width], part)


def iterates(points: Floats, weights: Floats, q: float, threads: int) -> Iterator[Floats]:
    """Each y, from a start that a sample of the strips has found. Nothing here is proven."""
    m, d = points.shape
    width, xi = _STRIP // m // 8 * 8, weights if weights.size else np.ones(m)
    every, shares = np.arange(0, d, width), xi / xi.sum()

    def step_from(shares: Floats, firsts: Ints) -> tuple[Floats, Floats]:
        blocks = np.array_split(firsts, min(_BLOCKS, max(len(firsts) // 4, 1)))
        y, squares = np.empty(d), np.zeros((len(blocks), m))
        for_blocks(
            lambda b, _: _strips(points, shares, blocks[b], width, y, squares[b]),
            len(blocks),
            threads,
        )
        w = xi * squares.sum(axis=0) ** (q / 2 - 1)
        return y, w / w.sum() - shares

    for _ in range(6):  # which bring the error down to that of the sample itself
        if np.isfinite(step := step_from(shares, every[::31].copy())[1]).all():
            shares = shares + step
    history: History = deque(maxlen=min(DEPTH, m - 1))
    move = before = np.full(m, np.inf)
    for count in range(_MAX_STEPS):
        y, step = step_from(shares, every)
        if count and not np.abs(step).sum() < np.abs(before).sum():
            return
        yield y
        if not np.abs(step).sum() > 1e-12:  # a tenth of the usual tolerance
            return
        if count:
            history.append((move + step - before, step - before))
        move, before = mixed(history, step, 1.0), step
        shares = shares + move
