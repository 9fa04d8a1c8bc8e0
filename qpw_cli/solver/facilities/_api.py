"""The public `locate` function."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats, read_only
from qpw_cli._errors import InputError, one_of
from qpw_cli._place_names import coordinate_names
from qpw_cli._text import counted
from qpw_cli.solver._inputs import as_count, as_points, as_q, as_reals, as_threads, as_weights
from qpw_cli.solver._points import as_rows, checked_rows, in_order_of
from qpw_cli.solver._problems import WeberProblem
from qpw_cli.solver._warnings import warn_if_any_unconverged
from qpw_cli.solver.facilities._locate import Facilities, place_sites, with_weightless_points
from qpw_cli.solver.facilities._search import Search
from qpw_cli.solver.spaces._catalogue import DEFAULT_SPACE, as_space, spaces_with_sites
from qpw_cli.solver.spaces._space import Space

_MAX_EFFORT = 10_000  # which would take days


def locate(
    points: ArrayLike,
    k: int,
    q: float = 1,
    *,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    space: str = DEFAULT_SPACE,
    effort: float = 1,
    seed: int = 0,
    threads: int | None = None,
) -> Facilities:
    """Place k sites so that Σ ξᵢ × (the distance from xᵢ to its nearest site)^q is small.

    Each new site is the certified median of its own points, and each point belongs to its nearest
    site. The whole is the best that a search found, and is not proven to be the best possible.

    Args:
        points: The m points xᵢ, of shape (m, d), as in `solve`.
        k: The number of new sites, from 1 to the number of distinct points.
        q: The exponent, from 1 (the total distance, and the default here) to 2 (as in k-means).
        weights: The weights ξᵢ ≥ 0, of shape (m,). By default they are all 1. A point of weight 0
            has no effect on the sites. If it holds NaN, its label is −1 and its distance NaN.
        fixed: Sites that exist already and stay where they are, one in each row.
        space: ``plane``, or ``globe`` for rows of latitude and longitude and distances in km.
        effort: How long to search. At 2 it takes about twice as long as at 1.
        seed: The seed of the search. The same seed and effort give the same result.
        threads: The maximum number of threads, by default one per core. The result does not
            depend on it.

    Returns:
        An object with `sites` (the fixed ones first, then the k new ones), `labels` (each point's
        row in `sites`), `distances` (from each point to its site) and the total `cost`.

    Raises:
        InputError: If an argument is invalid.

    Warns:
        ConvergenceWarning: If the median of a site's points could not be proven.
        DataWarning: If `space` is not given and a DataFrame has a latitude and a longitude.
    """
    k, q = as_count("k", k), as_q(q)
    one_of("space", space, spaces_with_sites())
    is_number = isinstance(effort, Real) and not isinstance(effort, bool)
    if not (is_number and 0 < effort <= _MAX_EFFORT):
        raise InputError(
            f"effort must be a number above 0 and at most {_MAX_EFFORT:,}, not {effort!r}."
        )
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}.")
    chosen = as_space(space)
    x = as_rows(chosen, "points", points)
    xi = np.ones(len(x)) if weights is None else as_weights(weights, points, len(x))
    kept = xi > 0
    problem = WeberProblem(checked_rows(chosen, "points", x, kept), read_only(xi[kept]), q)
    sites = _as_fixed_sites(chosen, in_order_of(points, fixed), x.shape[1])

    search = Search(k, float(effort), int(seed), as_threads(threads))
    found, statuses = place_sites(chosen, problem, sites, search)
    warn_if_any_unconverged(statuses, "site", certified=True, has_max_iter=False)
    return found if kept.all() else with_weightless_points(chosen, found, x, kept)


def _as_fixed_sites(space: Space, fixed: Any, d: int) -> Floats:
    """Return the fixed sites as rows, which may be none."""
    if fixed is None:
        return np.empty((0, d))
    array = as_reals("fixed", fixed, is_matrix=True)
    if array.size == 0:
        return np.empty((0, d))
    space.check_names("fixed", coordinate_names(fixed))
    sites = as_points("fixed", array[np.newaxis] if array.shape == (d,) else array)
    if sites.shape[1] != d:
        raise InputError(
            f"fixed has sites with {counted(sites.shape[1], 'coordinate')}, but the points have "
            f"{d}. Give one site in each row, in the points' coordinates."
        )
    return checked_rows(space, "fixed", sites)
