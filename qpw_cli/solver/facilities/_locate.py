"""Place several sites: merge repeated points, search, and polish with the certified method."""

import math
from dataclasses import dataclass

import numpy as np

from qpw_cli._arrays import Floats, Ints, read_only
from qpw_cli._errors import InputError
from qpw_cli._jit import kernel
from qpw_cli._text import counted
from qpw_cli.solver._dispatch import solve_one
from qpw_cli.solver._many import solve_groups
from qpw_cli.solver._options import Options
from qpw_cli.solver._outcome import CONVERGED, MAX_ITER
from qpw_cli.solver._solution import Solution, Status
from qpw_cli.solver.facilities._clusters import Demand, squared_distance
from qpw_cli.solver.facilities._search import search
from qpw_cli.solver.kernels._threads import for_blocks
from qpw_cli.solver.spaces._globe import Globe
from qpw_cli.solver.spaces._solve import solve_in_space

_BLOCK_WORK = 2**20  # coordinates of sites that a thread compares at a time
_MAX_POLISHING_ROUNDS = 1000  # only a guard against rounding, as each round lowers the cost


@dataclass(frozen=True, eq=False)
class Facilities:
    """The result of `locate`. It is the best that was found, and is not proven to be optimal.

    Attributes:
        sites: The fixed sites and then the k new ones, one in each row.
        labels: For each point, the row of its nearest site.
        cost: Σ ξᵢ ‖sites[labels[i]] − xᵢ‖^q.
        distances: Each point's distance from its site.
    """

    sites: Floats
    labels: Ints
    cost: float
    distances: Floats


class _Space:
    """Turns points into vectors whose straight distances rank the sites as the true ones do."""

    def __init__(self, name: str, points: Floats, fixed: Floats) -> None:
        self.globe = Globe(points) if name == "globe" else None
        self._exponent = math.frexp(max(np.abs(points).max(), np.abs(fixed).max(initial=0)))[1]

    def vectors(self, points: Floats) -> Floats:
        if self.globe:
            return self.globe.vectors(points)
        return read_only(np.ldexp(points, -self._exponent))  # exact, and safe from overflow

    def distances(self, a: Floats, b: Floats) -> Floats:
        """Return the distances in the caller's units between the rows of two arrays of vectors."""
        chords = np.linalg.norm(a - b, axis=1)
        if self.globe:
            return np.asarray(
                2 * self.globe.unit * np.arctan2(chords, np.linalg.norm(a + b, axis=1))
            )
        return np.asarray(np.ldexp(chords, self._exponent))

    def median(self, points: Floats, weights: Floats, q: float, threads: int) -> Solution:
        options = Options.checked("certified")
        points, weights = read_only(points), read_only(weights)
        if self.globe:
            return solve_in_space("globe", points, weights, q, options.rules, threads=threads)
        return solve_one(points, weights, q, options, None, threads)

    def medians(
        self, points: Floats, weights: Floats, groups: list[Ints], q: float, threads: int
    ) -> tuple[Floats, Ints]:
        """Return the certified median of each group of rows, and the status of each solve."""
        if self.globe:
            found = [self.median(points[rows], weights[rows], q, threads) for rows in groups]
            return np.array([each.point for each in found]), _status_codes(found)
        out = solve_groups(points, weights, groups, q, Options.checked("certified").rules, threads)
        return out.point, out.status


def _status_codes(solutions: list[Solution]) -> Ints:
    return np.array([list(Status).index(solution.status) for solution in solutions])


@kernel
def _assign_block(vectors: Floats, sites: Floats, labels: Ints) -> None:
    for i in range(len(vectors)):
        least_square = squared_distance(vectors, i, sites, labels[i])
        for site in range(len(sites)):
            square = squared_distance(vectors, i, sites, site)
            if square < least_square:
                labels[i], least_square = site, square


def _nearest_sites(vectors: Floats, sites: Floats, labels: Ints, threads: int) -> Ints:
    """Return each point's nearest site. In a tie it keeps the site that `labels` gives it."""
    nearest, size = labels.copy(), math.ceil(_BLOCK_WORK / sites.size)

    def work(block: int, _: Ints) -> None:
        rows = slice(block * size, (block + 1) * size)
        _assign_block(read_only(vectors[rows]), read_only(sites), nearest[rows])

    for_blocks(work, math.ceil(len(vectors) / size), threads)
    return nearest


def _polish(
    space: _Space, demand: Demand, points: Floats, fixed: Floats, found: Floats, threads: int
) -> tuple[Floats, Ints, Ints]:
    """Make each new site the certified median of its points, until no point changes its site.

    `points` are those of `demand` in the caller's coordinates, and `found` are vectors. Return the
    sites in the caller's coordinates, each point's site, and the status of each site's solve.
    """
    vectors, is_new = found.copy(), np.arange(len(found)) >= len(fixed)
    sites, statuses = np.empty((len(found), points.shape[1])), np.full(len(found), CONVERGED)
    sites[: len(fixed)] = fixed
    labels = _nearest_sites(demand.points, vectors, np.zeros(len(points), np.int64), threads)
    has_changed = is_new.copy()
    for _ in range(_MAX_POLISHING_ROUNDS):
        sizes = np.bincount(labels, minlength=len(sites))
        empty = np.flatnonzero(is_new & (sizes == 0))
        if empty.size:  # give one such site the point that costs most
            terms = demand.weights * space.distances(demand.points, vectors[labels]) ** demand.q
            costliest = terms.argmax()
            has_changed[[labels[costliest], empty[0]]] = True
            labels[costliest], vectors[empty[0]] = empty[0], demand.points[costliest]
            continue

        chosen = np.flatnonzero(has_changed & is_new)
        if not chosen.size:
            return sites, labels, statuses
        clusters = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
        groups = [clusters[site] for site in chosen]
        sites[chosen], statuses[chosen] = space.medians(
            points, demand.weights, groups, demand.q, threads
        )
        vectors[chosen] = space.vectors(sites[chosen])

        before, labels = labels, _nearest_sites(demand.points, vectors, labels, threads)
        has_changed[:] = False
        has_changed[before[before != labels]] = has_changed[labels[before != labels]] = True
    statuses[has_changed & is_new] = MAX_ITER
    return sites, labels, statuses


def _require_enough_points(k: int, vectors: Floats, fixed: Floats, has_zeros: bool) -> None:
    """Raise `InputError` unless each new site can have one of these distinct points to itself."""
    taken = {tuple(site) for site in fixed.tolist()}
    on_fixed = sum(tuple(row) in taken for row in vectors.tolist()) if taken else 0
    if k > len(vectors) - on_fixed:
        what = counted(len(vectors) - on_fixed, "distinct point")
        if has_zeros:
            what += " of positive weight"
        if on_fixed:
            what += " away from the fixed sites"
        raise InputError(
            f"k is {k:,}, but the data have only {what}. Every new site needs a point, so ask for "
            "fewer."
        )


@np.errstate(over="ignore")
def place_sites(
    space_name: str,
    points: Floats,
    weights: Floats,
    fixed: Floats,
    k: int,
    q: float,
    effort: float,
    seed: int,
    threads: int,
) -> tuple[Facilities, Ints]:
    """Return the result for valid arguments, and the status of each new site's solve.

    `weights` has an entry for every point, which may be 0.
    """
    space = _Space(space_name, points, fixed)
    vectors, fixed_vectors = space.vectors(points), space.vectors(fixed)
    positive = np.flatnonzero(weights > 0)
    if k == 1 and not len(fixed):
        solution = space.median(points[positive], weights[positive], q, threads)
        sites, statuses = solution.point[np.newaxis], _status_codes([solution])
        labels = np.zeros(len(points), np.int64)
    else:
        distinct, firsts, inverse = np.unique(
            vectors[positive], axis=0, return_index=True, return_inverse=True
        )
        _require_enough_points(k, distinct, fixed_vectors, has_zeros=len(positive) < len(points))
        merged = np.bincount(inverse.ravel(), weights[positive] / weights.max()).astype(float)
        demand = Demand(read_only(distinct), read_only(merged), q, bool(space.globe), len(fixed))
        found = search(demand, fixed_vectors, k, effort, seed, threads)
        sites, distinct_labels, statuses = _polish(
            space, demand, points[positive[firsts]], fixed, found, threads
        )
        # Sort the new sites by their coordinates, and give the points of weight 0 a site too.
        order = np.r_[: len(fixed), len(fixed) + np.lexsort(sites[len(fixed) :].T[::-1])]
        sites, labels = sites[order], np.zeros(len(points), np.int64)
        labels[positive] = np.argsort(order)[distinct_labels[inverse.ravel()]]
        labels = _nearest_sites(vectors, space.vectors(sites), labels, threads)
    distances = space.distances(vectors, space.vectors(sites)[labels])
    cost = float((weights[positive] * distances[positive] ** q).sum())
    return Facilities(sites, labels, cost, distances), statuses[len(fixed) :]
