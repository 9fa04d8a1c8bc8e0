"""The cost of serving each point from each candidate, sorted so that a scan can stop early."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli.solver._problems import WeberProblem
from qpw_cli.solver.kernels._threads import for_blocks
from qpw_cli.solver.spaces._space import BLOCK_SIZE, Space

MAX_PAIRS = (
    200_000_000  # of a point and a candidate. Each takes 12 bytes, and there may be two copies
)
# Work is counted in pairs that are scanned, so that no result depends on the clock.
_WORK_PER_POINT, _WORK_PER_SCAN = 12, 15_000  # what a scan takes besides its pairs
_WORTH_A_COPY = 0.7  # the share of the candidates that is kept

Candidates = NDArray[np.int32]


class Costs(NamedTuple):
    """Row i has point i's costs in rising order, and the candidate to which each belongs."""

    values: Floats
    candidates: Candidates
    n: int  # the number of candidates, including those that the rows no longer list

    def only(self, is_kept: Bools) -> "Costs":
        """Return the costs without some candidates. A copy is made only if that saves much."""
        if is_kept.sum() > _WORTH_A_COPY * self.values.shape[1]:
            return self
        kept, m = is_kept[self.candidates], len(self.values)
        return Costs(self.values[kept].reshape(m, -1), self.candidates[kept].reshape(m, -1), self.n)

    def full_reach(self) -> Ints:
        m, listed = self.values.shape
        return np.full(m, listed)

    def marks(self, chosen: Ints | Candidates) -> Bools:
        is_chosen = np.zeros(self.n, np.bool_)
        is_chosen[chosen] = True
        return is_chosen

    def work_of_scan(self, pairs: int) -> int:
        return pairs + _WORK_PER_POINT * len(self.values) + self.n + _WORK_PER_SCAN


def require_few_enough(m: int, n: int) -> None:
    if m * n > MAX_PAIRS:
        raise InputError(
            f"{m:,} points and {n:,} candidates make {m * n:,} pairs, and the limit is "
            f"{MAX_PAIRS:,}. Pass fewer candidates, or merge nearby points into one and add up "
            "their weights."
        )


def sorted_costs(
    space: Space, problem: WeberProblem, candidates: Floats, to_fixed: Floats, threads: int
) -> Costs:
    """Return the costs in units that keep them at most 1.

    `to_fixed` is each point's distance from its nearest fixed site, or infinity.
    """
    points, weights, q = problem
    m, n = len(points), len(candidates)
    span = 2 * space.distances(points[0], np.vstack([points, candidates])).max()
    if not math.isfinite(span):
        raise InputError("The distances are beyond the range of a float. Use a larger unit.")
    unit, shares = span or 1.0, weights / weights.max()
    costs = Costs(np.empty((m, n)), np.empty((m, n), np.int32), n)
    size = math.ceil(BLOCK_SIZE / candidates.size)

    @np.errstate(under="ignore")
    def work(block: int, _: Ints) -> None:
        rows = slice(block * size, (block + 1) * size)
        origins = np.repeat(points[rows], n, axis=0)
        targets = np.tile(candidates, (len(points[rows]), 1))
        distances = space.distances(origins, targets).reshape(-1, n)
        order = np.argsort(distances, axis=1, kind="stable")  # so ties fall alike on any processor
        served = np.minimum(np.take_along_axis(distances, order, 1), to_fixed[rows, np.newaxis])
        costs.values[rows] = shares[rows, np.newaxis] * (served / unit) ** q
        costs.candidates[rows] = order

    for_blocks(work, math.ceil(m / size), threads)
    return costs
