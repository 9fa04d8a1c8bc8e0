"""Boxes that cover the sphere, for branch and bound.

A box is a square or a cube on a face of the cube [−1, 1]^n, seen from the origin.
"""

import math
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints


class Boxes(NamedTuple):
    """Boxes of one size."""

    middles: Floats  # on the faces of the cube
    axes: Ints  # the coordinate that is ±1 on each box's face
    half_width: float

    @classmethod
    def covering(cls, dimensions: int, ignores_sign: bool) -> Self:
        """Cover the sphere. If x and −x are the same point, half of the faces are enough."""
        middles, axes = np.eye(dimensions), np.arange(dimensions)
        if not ignores_sign:
            middles, axes = np.vstack([middles, -middles]), np.tile(axes, 2)
        return cls(middles, axes, 1.0).split()  # a whole face has no angular radius

    def only(self, kept: Bools) -> Self:
        return self._replace(middles=self.middles[kept], axes=self.axes[kept])

    def split(self) -> Self:
        """Halve each box in every direction along its face."""
        dimensions = self.middles.shape[1]
        corners = np.array(list(product((-0.5, 0.5), repeat=dimensions - 1))) * self.half_width
        offsets = np.array([np.insert(corners, axis, 0, axis=1) for axis in range(dimensions)])
        middles = (self.middles[:, np.newaxis] + offsets[self.axes]).reshape(-1, dimensions)
        return type(self)(middles, self.axes.repeat(len(corners)), self.half_width / 2)

    def caps(self) -> tuple[Floats, Floats]:
        """Return each box's centre on the sphere, and an angular radius that includes all of it."""
        lengths = np.linalg.norm(self.middles, axis=1)
        half_diagonal = self.half_width * math.sqrt(self.middles.shape[1] - 1)
        return self.middles / lengths[:, np.newaxis], np.arcsin(half_diagonal / lengths)
