"""Choose the first sites, as greedy k-means++ does (Arthur and Vassilvitskii, 2007)."""

import math

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli.solver.facilities._annealing import Chain
from qpw_cli.solver.facilities._clusters import Demand


def seed_chain(
    demand: Demand, fixed_sites: Floats, k: int, rng: np.random.Generator, stop: Ints
) -> Chain:
    """Add k sites to the fixed ones, each on the best of a few random points.

    A point is drawn in proportion to its cost so far. On the globe, straight distances will do.
    """
    m = len(demand.points)
    columns = np.ascontiguousarray(demand.points.T)
    sites: list[Floats] = []
    labels, terms = np.zeros(m, np.int64), np.full(m, np.inf)

    def terms_from(place: Floats) -> Floats:
        offsets = columns - place[:, np.newaxis]
        return np.asarray(
            demand.weights * np.einsum("jm,jm->m", offsets, offsets) ** (demand.q / 2)
        )

    def add(place: Floats, new_terms: Floats) -> None:
        labels[new_terms < terms] = len(sites)
        np.minimum(terms, new_terms, out=terms)
        sites.append(place)

    for place in fixed_sites:
        add(place, terms_from(place))
    for _ in range(k):
        if stop[0]:
            break
        cumulative = np.cumsum(terms if sites else demand.weights)
        draws = rng.random(2 + int(math.log(k))) * cumulative[-1]
        places = demand.points[np.searchsorted(cumulative[:-1], draws, side="right")]
        candidates = ((place, terms_from(place)) for place in places)
        add(*min(candidates, key=lambda candidate: np.minimum(terms, candidate[1]).sum()))
    return Chain(np.array(sites), labels, rng)
