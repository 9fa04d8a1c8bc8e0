"""One fused pass over many points: distances, Weiszfeld's weights and their sums."""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import inlined, kernel
from qpw_cli.solver.kernels._lane_math import weiszfeld_weight
from qpw_cli.solver.kernels._lanes import (
    WIDTH,
    Lanes,
    gather,
    larger,
    load,
    prefetch,
    ramp,
    splat,
    sqrt,
    store,
    total,
)
from qpw_cli.solver.kernels._threads import for_blocks

_MAX_BLOCKS = 48  # shared evenly among 2, 3, 4, 6, 8, 12, 16 or 24 threads
_BLOCK_SIZE = 100_000  # numbers; smaller blocks are not worth a thread
_TILE_SIZE = 2048  # numbers, so that a tile is still in the fastest cache when it is read again
_AHEAD = 512  # numbers; the processor does not foresee reads that alternate between two rows


class Sums(NamedTuple):
    """Sums over the points, where wᵢ = ξᵢ ‖xᵢ − y‖^(q−2)."""

    cost: float
    L: float  # Σ wᵢ
    weight: float  # Σ ξᵢ
    closeness: float  # Σ 1 / ‖xᵢ − y‖

    def in_range(self) -> bool:
        """False if a number is not finite, or so extreme that unscaled arithmetic loses digits."""
        return 1e-60 < self.cost < 1e60 and 1e-60 < self.L < 1e60 and self.closeness < 1e60


@inlined
def _weigh(square: Lanes, weights: Floats, first: int, count: int, q: float, sums: Floats) -> Lanes:
    """Return the w of `count` rows from `first` on, and add their terms to `sums`."""
    real = ramp() < count
    xi = real * gather(weights, first, 1, count) if len(weights) else real
    square = larger(1e-300, square)
    inverse = 1 / sqrt(square)
    w = xi * (inverse if q == 1 else weiszfeld_weight(square, q))
    store(sums, 0, load(sums, 0) + w * square)
    store(sums, WIDTH, load(sums, WIDTH) + w)
    store(sums, 2 * WIDTH, load(sums, 2 * WIDTH) + xi)
    store(sums, 3 * WIDTH, load(sums, 3 * WIDTH) + real * inverse)
    return w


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
    """For rows shorter than a vector, which then holds one coordinate of several rows."""
    m, d = points.shape
    offsets, pulls = scratch[0], scratch[1]
    for first in range(0, m, WIDTH):
        count, square = min(WIDTH, m - first), splat(0)
        for j in range(d):
            offset = gather(points, first * d + j, d, count) - y[j]
            store(offsets, j * WIDTH, offset)
            square += (offset - z[j]) * (offset - z[j])
        w = _weigh(square, weights, first, count, q, sums)
        for j in range(d):
            store(pulls, j * WIDTH, load(pulls, j * WIDTH) + w * load(offsets, j * WIDTH))
    for j in range(d):
        out[j] = total(load(pulls, j * WIDTH))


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
            store(w, n, _weigh(load(squares, n), weights, top + n, count, q, sums))
        _add_rows(tile, w, y, out)


class FusedPass:
    """Over one problem. Fixed blocks of rows make the sums the same for any number of threads."""

    def __init__(self, points: Floats, weights: Floats, q: float, threads: int) -> None:
        self.points, self.weights, self.q, self.threads = points, weights, q, threads
        # Each block has its own R. Two dozen rows a block keep those small beside the input.
        blocks = max(min(_MAX_BLOCKS, len(points) // 24, points.size // _BLOCK_SIZE), 1)
        self.pulls = np.empty((blocks, points.shape[1]))

    def __call__(self, y: Floats, z: Floats) -> tuple[Sums, Floats]:
        """The sums and R at y + z."""
        (m, d), blocks = self.points.shape, len(self.pulls)
        parts = np.zeros((blocks, len(Sums._fields), WIDTH))
        add_up = _narrow if d < WIDTH else _wide

        def work(share: range) -> None:
            for b in share:
                rows = slice(m * b // blocks, m * (b + 1) // blocks)
                scratch, pull = np.zeros((2, _TILE_SIZE // WIDTH)), self.pulls[b]
                pull.fill(0)
                add_up(self.points[rows], self.weights[rows], self.q, y, z, scratch, parts[b], pull)

        for_blocks(work, blocks, self.threads)
        sums = Sums(*parts.sum(axis=(0, 2)).tolist())
        R = z * -sums.L
        for pull in self.pulls:
            R += pull
        return sums, R
