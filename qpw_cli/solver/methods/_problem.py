"""What a method is given: the points, and the sums over them that it pays for by the pass."""

import copy
import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats, read_only
from qpw_cli._errors import InputError
from qpw_cli.solver._inputs import as_q, as_weighted_points, require_finite


class Problem:
    """Minimise Σ ξᵢ ‖y − xᵢ‖^q over y. A method is a generator that takes this and a start.

    Each function of y below is a pass over the points, and is counted as one. More calls at the
    same y are free. Below, wᵢ = ξᵢ ‖y − xᵢ‖^(q−2), and sums leave out the points that are on y.
    """

    def __init__(self, points: ArrayLike, q: float, weights: ArrayLike | None = None) -> None:
        self._points, xi = as_weighted_points(points, weights)
        require_finite("points", self._points)
        self._weights = xi if xi.size else read_only(np.ones(len(self._points)))
        self._q = as_q(q)
        self._place = b""  # the latest y, to which the offsets and distances belong
        self._visited: set[int] = set()

    @property
    def points(self) -> Floats:
        """The xᵢ, of shape (m, d), without those of weight zero."""
        return self._points

    @property
    def weights(self) -> Floats:
        """The ξᵢ, of shape (m,)."""
        return self._weights

    @property
    def q(self) -> float:
        return self._q

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend on the problem alone."""
        digest = hashlib.sha256(repr(self._q).encode())
        for array in (self._points, self._weights):
            digest.update(array.astype("<f8", copy=False).data)
        return np.random.default_rng(list(digest.digest()))

    def distances(self, y: ArrayLike) -> Floats:
        """‖y − xᵢ‖, of shape (m,)."""
        return self._look(y).copy()

    def cost(self, y: ArrayLike) -> float:
        """Σ ξᵢ ‖y − xᵢ‖^q."""
        return float(self._weights @ self._look(y) ** self._q)

    def subgradient(self, y: ArrayLike) -> Floats:
        """The paper's ∇D = q Σ wᵢ (y − xᵢ), which is the gradient wherever there is one."""
        return self._q * (self._w(y) @ self._offsets)

    def weiszfeld(self, y: ArrayLike) -> Floats:
        """Σ wᵢ xᵢ / Σ wᵢ, or y itself if all the points are on it."""
        w = self._w(y)
        total = np.add.reduce(w)
        return w @ self._points / total if total else np.array(y, dtype=np.float64)

    def _look(self, y: ArrayLike) -> Floats:
        at = np.asarray(y, dtype=np.float64)
        if at.shape != self._points.shape[1:]:
            raise InputError(f"y must have the shape {self._points.shape[1:]}, not {at.shape}.")
        if (place := at.tobytes()) != self._place:
            self._offsets: Floats = at - self._points
            self._distances: Floats = np.sqrt(np.vecdot(self._offsets, self._offsets))
            self._place = place
            self._visited.add(hash(place))
        return self._distances

    def _w(self, y: ArrayLike) -> Floats:
        distances = self._look(y)
        if np.count_nonzero(distances) == len(distances):
            return self._weights * distances ** (self._q - 2)
        w = np.zeros(len(distances))
        return self._weights * np.power(distances, self._q - 2, out=w, where=distances != 0)


def passes(problem: Problem, but: Floats | None = None) -> int:
    """At how many places, `but` one, the distances have been evaluated."""
    return len(problem._visited) - (but is not None and hash(but.tobytes()) in problem._visited)


def unvisited(problem: Problem) -> Problem:
    """The same problem, with a count of its own."""
    twin = copy.copy(problem)
    twin._place, twin._visited = b"", set()
    return twin
