"""One fused pass over many points: distances, Weiszfeld's weights and their sums."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import inlined, kernel
from qpw_cli.solver.kernels._lane_math import weiszfeld_weight
from qpw_cli.solver.kernels._lanes import (
    WIDTH,
    Lanes,
    fused,
    gather,
    load,
    prefetch,
    ramp,
    splat,
    sqrt,
    store,
    total,
    where,
)
from qpw_cli.solver.kernels._threads import for_blocks
from qpw_cli.solver.kernels._vectors import exact_sum

_MAX_BLOCKS = 48  # shared evenly among 2, 3, 4, 6, 8, 12, 16 or 24 threads
_BLOCK_SIZE = 100_000  # numbers; smaller blocks are not worth a thread
_TILE_SIZE = 2048  # numbers, so that a tile is still in the fastest cache when it is read again
_RUN = 128  # rows that are summed plainly, so that repeats of a point cannot pile up their rounding
_AHEAD = 512  # numbers; the processor does not foresee reads that alternate between two rows


class Sums(NamedTuple):
    """Sums over the points that are not on y, where wᵢ = ξᵢ ‖xᵢ − y‖^(q−2)."""

    cost: float
    L: float  # Σ wᵢ
    force: float  # Σ wᵢ ‖xᵢ − y‖, the size of what cancels in R
    closeness: float  # Σ 1 / ‖xᵢ − y‖
    change: float  # Σ wᵢ / ‖xᵢ − y‖, which bounds how fast the Hessian changes with y
    weight: float  # Σ ξᵢ over all the points
    held: float  # and over those on y
    clearance: float  # the distance to the nearest other point
    nearest: int  # that point
    R: Floats
    bend: Floats | None  # Σ wᵢ uᵢuᵢᵀ, where the rows are short

    def in_range(self) -> bool:
        """False if a number is not finite, or so extreme that unscaled arithmetic loses digits."""
        return 1e-60 < self.cost < 1e60 and 1e-60 < self.L < 1e60 and self.closeness < 1e60


_COST, _L, _FORCE, _CLOSENESS, _CHANGE, _WEIGHT, _HELD, _SQUARE, _NEAREST = range(
    0, 9 * WIDTH, WIDTH
)


@inlined
def _add(sums: Floats, at: int, term: Lanes) -> None:
    store(sums, at, load(sums, at) + term)


@inlined
def _weigh(
    square: Lanes, weights: Floats, first: int, count: int, q: float, sums: Floats
) -> tuple[Lanes, Lanes]:
    """Add the terms of `count` rows from `first` on. Return their w, and their w / distance²."""
    real = ramp() < count
    xi = real * gather(weights, first, 1, count) if len(weights) else real
    # A NaN counts as apart, and so spreads to the sums. A square that vanishes is checked later.
    apart = real * (1 - (square <= 0))
    square = where(apart, square, 1)
    inverse = apart / sqrt(square)
    w = xi * (inverse if q == 1 else apart * weiszfeld_weight(square, q))
    _add(sums, _COST, w * square)
    _add(sums, _L, w)
    _add(sums, _FORCE, w * square * inverse)
    _add(sums, _CLOSENESS, inverse)
    _add(sums, _CHANGE, w * inverse)
    _add(sums, _WEIGHT, xi)
    _add(sums, _HELD, xi - xi * apart)
    nearer = apart * (square < load(sums, _SQUARE))
    store(sums, _SQUARE, where(nearer, square, load(sums, _SQUARE)))
    store(sums, _NEAREST, where(nearer, ramp() + first, load(sums, _NEAREST)))
    return w, w * inverse * inverse


@kernel
def _narrow(
    points: Floats,
    weights: Floats,
    q: float,
    y: Floats,
    z: Floats,
    scratch: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    """For short rows. A vector holds one coordinate of several.

    `out` receives R, what its rounding lost, and the lower triangle of Σ wᵢ uᵢuᵢᵀ.
    """
    m, d = points.shape
    offsets, pulls, bends = scratch[0], scratch[1], scratch[2]
    for first in range(0, m, WIDTH):
        count, square = min(WIDTH, m - first), splat(0)
        for j in range(d):
            offset = (gather(points, first * d + j, d, count) - y[j]) - z[j]
            store(offsets, j * WIDTH, offset)
            square += offset * offset
        w, bend = _weigh(square, weights, first, count, q, sums)
        at = 0
        for j in range(d):
            offset = load(offsets, j * WIDTH)
            _add(pulls, j * WIDTH, w * offset)
            for k in range(j + 1):
                _add(bends, at, bend * offset * load(offsets, k * WIDTH))
                at += WIDTH
        if first % _RUN == _RUN - WIDTH or first + WIDTH >= m:
            for j in range(d):
                out[j], lost = exact_sum(out[j], total(load(pulls, j * WIDTH)))
                out[d + j] += lost
                store(pulls, j * WIDTH, splat(0))
    for n in range(d * (d + 1) // 2):
        out[2 * d + n] = total(load(bends, n * WIDTH))


@inlined
def _exact_sum(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    high = a + b
    part = high - a
    return high, (a - (high - part)) + (b - part)


@inlined
def _exact_product(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    high = fused(a, b, 0)  # which, unlike a * b, the compiler cannot fold into a later sum
    return high, fused(a, b, 0 - high)


@kernel
def _narrow_precisely(
    points: Floats, weights: Floats, y: Floats, z: Floats, scratch: Floats
) -> None:
    """R at q = 1 in twice the working precision. Its lanes are left in the last two rows."""
    m, d = points.shape
    highs, lows = scratch[0], scratch[1]
    for first in range(0, m, WIDTH):
        count = min(WIDTH, m - first)
        square = rest = splat(0)
        for j in range(d):
            e, low = _exact_sum(gather(points, first * d + j, d, count), splat(-y[j]))
            e, lower = _exact_sum(e, splat(-z[j]))
            store(highs, j * WIDTH, e)
            store(lows, j * WIDTH, low + lower)
            product, lost = _exact_product(e, e)
            square, more = _exact_sum(square, product)
            rest += lost + more + 2 * e * (low + lower)
        # One Newton step doubles the digits of 1 / sqrt.
        guess = 1 / sqrt(square)
        root, lost = _exact_product(guess, square)
        miss = fused(root, guess, -1) + (lost + rest * guess) * guess
        xi = (ramp() < count) * (gather(weights, first, 1, count) if len(weights) else splat(1))
        w, w_low = _exact_product(xi, guess)
        w_low -= 0.5 * miss * w
        for j in range(d):
            e = load(highs, j * WIDTH)
            term, lost = _exact_product(w, e)
            pull, more = _exact_sum(load(scratch[2], j * WIDTH), term)
            store(scratch[2], j * WIDTH, pull)
            _add(scratch[3], j * WIDTH, lost + more + w_low * e + w * load(lows, j * WIDTH))


@inlined
def _squares(tile: Floats, y: Floats, z: Floats, out: Floats) -> None:
    """out[n] = ‖(xₙ − y) − z‖²"""
    rows, d = tile.shape
    # The last vector of a row overlaps the one before, so its repeated lanes are masked.
    last, fresh = d - WIDTH, ramp() >= -d % WIDTH
    for a in range(0, rows, 2):  # two rows at once halve the reads of y and z
        b = min(a + 1, rows - 1)
        at, off = load(y, last), load(z, last)
        e_a = ((load(tile, a * d + last) - at) - off) * fresh
        e_b = ((load(tile, b * d + last) - at) - off) * fresh
        square_a, square_b = e_a * e_a, e_b * e_b
        for j in range(0, last, WIDTH):
            prefetch(tile, a * d + j + _AHEAD)
            prefetch(tile, b * d + j + _AHEAD)
            at, off = load(y, j), load(z, j)
            e_a, e_b = (load(tile, a * d + j) - at) - off, (load(tile, b * d + j) - at) - off
            square_a += e_a * e_a
            square_b += e_b * e_b
        out[a], out[b] = total(square_a), total(square_b)


@inlined
def _add_rows(tile: Floats, w: Floats, y: Floats, out: Floats) -> None:
    """out += Σ wₙ (xₙ − y)"""
    rows, d = tile.shape
    last = d - WIDTH
    before = load(out, last)
    for chunk in range(0, d, WIDTH):
        j = min(chunk, last)
        at, part = load(y, j), splat(0)
        for n in range(rows):
            part += w[n] * (load(tile, n * d + j) - at)
        store(out, j, part + (before if j == last else load(out, j)))


@kernel
def _wide(
    points: Floats,
    weights: Floats,
    q: float,
    y: Floats,
    z: Floats,
    scratch: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    """For rows that fill a vector."""
    squares, w = scratch[0], scratch[1]
    rows = max(_TILE_SIZE // len(y) // WIDTH * WIDTH, 4)
    for top in range(0, len(points), rows):
        tile = points[top : top + rows]
        _squares(tile, y, z, squares)
        for n in range(0, len(tile), WIDTH):
            count = min(WIDTH, len(tile) - n)
            store(w, n, _weigh(load(squares, n), weights, top + n, count, q, sums)[0])
        _add_rows(tile, w, y, out)


class FusedPass:
    """Over one problem. Fixed blocks of rows make the sums the same for any number of threads."""

    def __init__(
        self, points: Floats, weights: Floats, q: float, threads: int, hessian: bool = False
    ) -> None:
        self.points, self.weights, self.q, self.threads = points, weights, q, threads
        m, d = points.shape
        self.narrow = hessian or d < WIDTH
        # Each block has its own R. Two dozen rows a block keep those small beside the input.
        blocks = max(min(_MAX_BLOCKS, m // 24, points.size // _BLOCK_SIZE), 1)
        self.blocks = [slice(m * b // blocks, m * (b + 1) // blocks) for b in range(blocks)]
        self.outs = np.empty((blocks, d * (d + 5) // 2 if self.narrow else d))

    def _each_block(self, work: Callable[[int, Floats, Floats], None]) -> None:
        def on_block(b: int, _: Ints) -> None:
            work(b, self.points[self.blocks[b]], self.weights[self.blocks[b]])

        for_blocks(on_block, len(self.blocks), self.threads)

    def __call__(self, y: Floats, z: Floats) -> Sums:
        """At y + z."""
        d, lanes = len(y), np.zeros((len(self.blocks), _NEAREST // WIDTH + 1, WIDTH))
        lanes[:, -2] = np.inf

        def work(b: int, points: Floats, weights: Floats) -> None:
            self.outs[b] = 0
            scratch = np.zeros((3, max(_TILE_SIZE // WIDTH, d * d * WIDTH * self.narrow)))
            (_narrow if self.narrow else _wide)(
                points, weights, self.q, y, z, scratch, lanes[b], self.outs[b]
            )

        self._each_block(work)
        cost, L, force, closeness, change, weight, held = lanes[:, :-2].sum(axis=(0, 2)).tolist()
        b, lane = divmod(int(lanes[:, -2].argmin()), WIDTH)
        clearance, nearest = (
            math.sqrt(lanes[b, -2, lane]),
            self.blocks[b].start + int(lanes[b, -1, lane]),
        )
        if self.narrow:
            R, bend = _column_sums(self.outs[:, : 2 * d].reshape(-1, d)), np.empty((d, d))
            lower = np.tri(d, dtype=bool)
            bend[lower] = bend.T[lower] = self.outs[:, 2 * d :].sum(axis=0)
        else:
            R, bend = self.outs.sum(axis=0) - L * z, None
        return Sums(cost, L, force, closeness, change, weight, held, clearance, nearest, R, bend)

    def precise_pull(self, y: Floats, z: Floats) -> Floats:
        """R at y + z in twice the working precision, for short rows at q = 1."""
        scratch = np.zeros((len(self.blocks), 4, len(y) * WIDTH))
        self._each_block(
            lambda b, points, weights: _narrow_precisely(points, weights, y, z, scratch[b])
        )
        return _column_sums(scratch[:, 2:].reshape(-1, len(y), WIDTH).mT.reshape(-1, len(y)))


def _column_sums(parts: Floats) -> Floats:
    if not np.abs(parts).max() < 1e300:  # fsum would raise
        return np.full(parts.shape[1], np.nan)
    return np.array([math.fsum(column) for column in parts.T.tolist()])
