"""Seeded problems of kinds that a market's windows never are. Each is m points in d dimensions."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.random import Generator

from qpw_cli._arrays import Floats

Family = Literal["normal", "outliers", "flat", "lattice", "heavy", "tiny"]


def _normal(rng: Generator, m: int, d: int, number: int) -> Floats:
    return rng.normal(size=(m, d))


def _outliers(rng: Generator, m: int, d: int, number: int) -> Floats:
    """The last fifth lie a hundred times as far out."""
    points = rng.normal(size=(m, d))
    points[-max(m // 5, 1) :] *= 100
    return points


def _flat(rng: Generator, m: int, d: int, number: int) -> Floats:
    """A hundred times as long as wide."""
    return np.asarray(rng.normal(size=(m, d)) * [1, *[0.01] * (d - 1)])


def _lattice(rng: Generator, m: int, d: int, number: int) -> Floats:
    """Whole numbers from −2 to 2. In every fourth problem, the mean is made to be one of them."""
    points = rng.integers(-2, 3, size=(m, d)).astype(np.float64)
    if number % 4 == 3:
        points[-1] = 0
        for column in points[:-1].T:
            while excess := np.sign(column.sum()):
                column[rng.choice(np.flatnonzero(column * excess > 0))] -= excess
    return points


def _heavy(rng: Generator, m: int, d: int, number: int) -> Floats:
    """The last three sevenths coincide, at a place where they outweigh the others' pull."""
    copies = -(-3 * m // 7)
    while True:
        points = rng.normal(size=(m, d))
        points[-copies:] = points[-1] / 2
        offsets = points[:-copies] - points[-1]
        pull = (offsets / np.linalg.norm(offsets, axis=1, keepdims=True)).sum(axis=0)
        if np.linalg.norm(pull) <= 0.9 * copies:  # at 1, convergence would be sublinear
            return points


def _tiny(rng: Generator, m: int, d: int, number: int) -> Floats:
    return 1e-7 * rng.normal(size=(m, d))


_DRAW: dict[Family, Callable[[Generator, int, int, int], Floats]] = {
    "normal": _normal,
    "outliers": _outliers,
    "flat": _flat,
    "lattice": _lattice,
    "heavy": _heavy,
    "tiny": _tiny,
}


def draw(family: Family, m: int, d: int, seed: int, number: int) -> Floats:
    """Each problem has a stream of its own, so that asking for more changes none."""
    return _DRAW[family](np.random.default_rng([seed, number, m, d]), m, d, number)
