"""One fused pass over the points: distances, Weiszfeld's weights and their sums, a tile at a time.

Its arithmetic is unscaled, so callers check `in_range` before they trust a bound built on it.
"""

from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, inlined, kernel
from qpw_cli.solver._lane_math import weiszfeld_weight
from qpw_cli.solver._lanes import (
    WIDTH,
    larger,
    load,
    prefetch,
    ramp,
    splat,
    sqrt,
    store,
    total,
    where,
    with_lane,
)

_TILE_SIZE = 2048  # numbers, so that a tile is still in the fastest cache when it is read again
_AHEAD = 512  # numbers; the processor does not foresee reads that alternate between two rows


class Sums(NamedTuple):
    """Sums over the points, where wᵢ = ξᵢ ‖xᵢ − y‖^(q−2), or 0 for a point that is on y."""

    cost: float
    L: float  # Σ wᵢ
    weight: float  # Σ ξᵢ
    closeness: float  # Σ 1 / ‖xᵢ − y‖
    held: float  # Σ ξᵢ over the points that are on y


def new_tile(d: int) -> Floats:
    """Room for one number a row of a tile."""
    return np.empty(max(_TILE_SIZE // d // WIDTH, 1) * WIDTH)


@inlined
def _squares(tile: Floats, y: Floats, z: Floats, out: Floats) -> None:
    """out[n] = ‖(xₙ − y) − z‖²"""
    rows, d = tile.shape
    if d < WIDTH:
        for n in range(rows):
            square = 0.0
            for j in range(d):
                square += ((tile[n, j] - y[j]) - z[j]) ** 2
            out[n] = square
        return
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
def _add_rows(tile: Floats, w: Floats, about: Floats, out: Floats) -> None:
    """out += Σ wₙ (xₙ − about)"""
    rows, d = tile.shape
    if d < WIDTH:
        for j in range(d):
            even = odd = 0.0
            for n in range(rows):
                even, odd = odd, even + w[n] * (tile[n, j] - about[j])
            out[j] += even + odd
        return
    last = d - WIDTH
    before = load(out, last)
    for chunk in range(0, d, WIDTH):
        j = min(chunk, last)
        at, part = load(about, j), splat(0)
        for n in range(rows):
            part += w[n] * (load(tile, n * d + j) - at)
        store(out, j, part + (before if j == last else load(out, j)))


@helper
def sweep(
    points: Floats,
    weights: Floats,
    q: float,
    radius: float,
    y: Floats,
    z: Floats,
    about: Floats,
    w: Floats,
    out: Floats,
) -> Sums:
    """Look from y + z, taking points within `radius` as on it. Set out = Σ wᵢ (xᵢ − about)."""
    for j in range(len(out)):
        out[j] = 0.0
    on = max(radius * radius, 1e-300)
    cost = L = weight = closeness = held = splat(0)
    for top in range(0, len(points), len(w)):
        tile = points[top : top + len(w)]
        _squares(tile, y, z, w)
        for n in range(0, len(tile), WIDTH):
            real = ramp() < len(tile) - n
            xi = real
            if len(weights):
                for i in range(min(WIDTH, len(tile) - n)):
                    xi = with_lane(xi, i, weights[top + n + i])
            square = where(real, load(w, n), 1)
            near = square < on
            square = larger(on, square)
            w_n = where(near, 0, xi * weiszfeld_weight(square, q))
            store(w, n, w_n)
            cost += w_n * square
            L += w_n
            weight += xi
            held += xi * near
            closeness += real / sqrt(square)
        _add_rows(tile, w, about, out)
    return Sums(total(cost), total(L), total(weight), total(closeness), total(held))


@kernel
def in_range(sums: Sums) -> bool:
    """False if a number is not finite, or is so extreme that digits may have been lost."""
    return 1e-60 < sums.cost < 1e60 and 1e-60 < sums.L < 1e60 and sums.closeness < 1e60


@kernel
def gradient_gap(q: float, sums: Sums, pull: float) -> float:
    """Bound the relative gap by convexity: ‖∇C‖ = q `pull`, times the minimum's distance.

    By Minkowski's inequality, two points that each cost at most C are within 2 (C / Σξ)^(1/q).
    """
    return float(q * pull * 2 * (sums.cost / sums.weight) ** (1 / q) / sums.cost)
