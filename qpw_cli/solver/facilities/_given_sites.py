"""Serve the points from given places: the fixed sites, and the best k of some candidates."""

from functools import partial

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._errors import InputError
from qpw_cli._text import counted
from qpw_cli.solver._problems import WeberProblem
from qpw_cli.solver.facilities._locate import Facilities, assign
from qpw_cli.solver.facilities._search import Search
from qpw_cli.solver.facilities.candidates._branching import choose
from qpw_cli.solver.facilities.candidates._costs import require_few_enough, sorted_costs
from qpw_cli.solver.spaces._space import Space, total_cost

_LEAST_COST = 1e-250  # in the search's units. Below it, the points' costs may have underflowed


@np.errstate(over="ignore", under="ignore")
def choose_sites(
    space: Space, problem: WeberProblem, fixed: Floats, candidates: Floats, search: Search
) -> Facilities:
    """Return the result for valid arguments. At k = 0 it prices the fixed sites alone."""
    points, weights, q = problem
    distinct = np.sort(np.unique(candidates, axis=0, return_index=True)[1])
    if search.k > len(distinct):
        raise InputError(
            f"k is {search.k:,}, but the choice is among only "
            f"{counted(len(distinct), 'distinct candidate')}. Ask for fewer."
        )
    chosen, cost, bound = np.empty(0, np.int64), 1.0, 1.0
    if search.k > 0:
        require_few_enough(len(points), len(distinct))
        _, to_fixed = assign(space, fixed, points)
        make_costs = partial(
            sorted_costs, space, problem, candidates[distinct], to_fixed, search.threads
        )
        chosen, cost, bound = choose(make_costs, search)
    chosen = distinct[chosen]
    sites = np.vstack([fixed, candidates[chosen]])
    labels, distances = assign(space, sites, points)
    if distances.any() and not cost >= _LEAST_COST:
        raise InputError(
            "The weights or the distances differ so much in size that the choices cannot be "
            "compared. If a huge number marks a missing value, leave its row out."
        )
    gap = (cost - bound) / cost if distances.any() else 0.0
    return Facilities(sites, labels, total_cost(weights, distances, q), distances, chosen, gap)
