"""A few very long rows, such as the layers of several models.

Weiszfeld's iterate is a weighted mean of the rows, so the iteration can run on its few shares. A
strip of columns then gives its part of y and of the distances to y at once. That reads the rows
from memory once a step, where the usual pass must read rows of this length twice.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import kernel
from qpw_cli.solver.certified.fast._anderson import DEPTH, History, length, mixed
from qpw_cli.solver.certified.fast._pairs import curves_enough
from qpw_cli.solver.kernels._certificate import gradient_gap
from qpw_cli.solver.kernels._threads import for_blocks
from qpw_cli.solver.kernels._vectors import EPS, squared_distance

_STRIP = 100_000  # numbers, which stay in a core's own cache
_BLOCKS = 24  # of strips, shared evenly among many numbers of threads
_MAX_STEPS = 10  # mixing that needs more is near a data point, or in a valley


class Stop(NamedTuple):
    y: Floats
    distances: Floats
    shares: Floats  # of the rows in y
    step: Floats  # Weiszfeld's, as a change of the shares


def _width(m: int) -> int:
    return _STRIP // m // 8 * 8


def suits(points: Floats) -> bool:
    """Whether four rows outgrow the cache, while a strip is still some cache lines wide."""
    return points.shape[1] >= 8000 and len(points) <= _STRIP // 128


@kernel
def _strips(
    points: Floats, shares: Floats, firsts: Ints, width: int, y: Floats, squares: Floats
) -> None:
    """`shares` ends in three zeros more."""
    m = len(points)
    for first in firsts:
        part = y[first : first + width]
        for j in range(len(part)):
            part[j] = 0.0
        for i in range(0, m, 4):  # four rows at once keep more reads from memory under way
            a, b = points[i, first:], points[min(i + 1, m - 1), first:]
            c, d = points[min(i + 2, m - 1), first:], points[min(i + 3, m - 1), first:]
            sa, sb, sc, sd = shares[i], shares[i + 1], shares[i + 2], shares[i + 3]
            for j in range(len(part)):
                part[j] += (sa * a[j] + sb * b[j]) + (sc * c[j] + sd * d[j])
        for i in range(m):
            squares[i] += squared_distance(points[i, first : first + width], part)


def proven(
    points: Floats, weights: Floats, q: float, at: Stop, tol: float
) -> tuple[float, float] | None:
    """The cost and the gap, if y is provably near enough. That takes no further pass.

    R / L is Σ stepᵢ (xᵢ − y), plus what rounding has made y differ from the shares' mean.
    """
    m, xi = len(points), weights if weights.size else np.ones(len(points))
    cost, L = (float((xi * at.distances**power).sum()) for power in (q, q - 2))
    if not (1e-60 < cost < 1e60 and 1e-60 < L < 1e60 and at.distances.min() > 1e-60):
        return None
    # y is a plain sum of m terms, and a squared distance one of a strip's width in eight lanes.
    shares = np.abs(at.shares) + np.abs(at.step)
    drift = (m * EPS * shares.sum() + abs(at.step.sum())) * length(at.y)
    doubts = np.abs(at.step) + (m + _width(m) / 8) * EPS * shares
    pull = L * float((doubts * at.distances).sum() + drift)
    radius = tol * float(np.median(at.distances))
    if pull < radius * L and curves_enough(points, weights, q, at.y, pull, radius):
        return cost, float(gradient_gap(q, cost, float(xi.sum()), pull))
    return None


def iterates(points: Floats, weights: Floats, q: float, threads: int) -> Iterator[Stop]:
    """From a start that a sample of the strips has found."""
    m, d = points.shape
    width, xi = _width(m), weights if weights.size else np.ones(m)
    every, shares = np.arange(0, d, width), xi / xi.sum()

    def step_from(shares: Floats, firsts: Ints) -> Stop:
        blocks = np.array_split(firsts, min(_BLOCKS, max(len(firsts) // 4, 1)))
        y, squares = np.empty(d), np.zeros((len(blocks), m))
        padded = np.append(shares, np.zeros(3))
        for_blocks(
            lambda b, _: _strips(points, padded, blocks[b], width, y, squares[b]),
            len(blocks),
            threads,
        )
        w = xi * (distances := np.sqrt(squares.sum(axis=0))) ** (q - 2)
        return Stop(y, distances, shares, w / w.sum() - shares)

    def stretched(at: Stop) -> Floats:
        """In many dimensions the rows are nearly at right angles, so each share holds back its own
        step by (2 − q) times itself. Allowing for that saves a pass."""
        shares = at.shares + at.step
        step = at.step / np.maximum(1 - (2 - q) * shares, 0.5)
        return np.asarray(step - shares * step.sum())

    for _ in range(6):  # which bring the error down to that of the sample itself
        if np.isfinite(step := step_from(shares, every[::31].copy()).step).all():
            shares = shares + step
    history: History = deque(maxlen=min(DEPTH, m - 1))
    move = before = np.full(m, np.inf)
    for count in range(_MAX_STEPS):
        step = stretched(stop := step_from(shares, every))
        if count and not np.abs(step).sum() < np.abs(before).sum():
            return
        yield stop
        if not np.abs(step).sum() > 1e-12:  # a tenth of the usual tolerance
            return
        if count:
            history.append((move + step - before, step - before))
        move, before = mixed(history, step, 1.0), step
        shares = shares + move
