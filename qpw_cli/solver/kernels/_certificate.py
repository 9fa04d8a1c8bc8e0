"""Proven bounds on how far a point's cost is above the least. docs/method.md derives them."""

from typing import TypeVar

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import helper, inlined, portable
from qpw_cli.solver._outcome import Outcome
from qpw_cli.solver.kernels._scaling import Batch, largest_of, scaled, unscaled, work_of
from qpw_cli.solver.kernels._sums import (
    Place,
    Survey,
    anchor_on,
    place_in,
    power,
    survey,
    survey_point,
)
from qpw_cli.solver.kernels._vectors import dot, norm

Sized = TypeVar("Sized", float, Floats)


@helper
def excess_cost(q: float, place: Place, here: Survey) -> float:
    """An upper bound on C(y) − min C.

    The others lie above their tangent plane at y, so with g = −qR their gradient, the bound is
    ξ‖z‖^q + g · z + max (‖g‖ t − ξ t^q) over the distances t from the anchor to the minimum.
    """
    pull, xi = norm(place.R), here.held
    t = here.radius + here.reach
    if q == 1:
        t = t if pull > xi else 0.0
    elif xi > 0:
        t = min(t, (pull / xi) ** (1 / (q - 1)))
    at_y = xi * here.radius * power(here.radius, q - 1) - q * dot(place.R, place.z)
    return max(0.0, at_y + t * (q * pull - xi * power(t, q - 1)))


@inlined
def relative(excess: float, cost: float) -> float:
    return min(max(excess / cost, 0.0), 1.0) if cost > 0 else 0.0


def gradient_gap(q: float, cost: Sized, weight: float, pull: Sized) -> Sized:
    """The plainer bound on the relative gap: ‖∇C‖ = q `pull`, times a `Survey`'s reach."""
    return q * pull * 2 * (cost / weight) ** (1 / q) / cost  # type: ignore[no-any-return]


@portable(lambda batch, chosen, *_: work_of(batch, chosen) // 8)
def certify(batch: Batch, chosen: Ints, work: Floats, out: Outcome) -> None:
    """Set the cost and the gap of the chosen problems, wherever their points are."""
    place = place_in(work)
    for t in chosen:
        problem = scaled(batch, t, largest_of(out.point[t : t + 1]))
        here = survey_point(problem, place, out.point[t])
        cost, excess = here.cost, excess_cost(problem.q, place, here)
        if here.held == 0:  # beside a data point, its term must be kept exact
            anchor_on(problem, place, here.nearest)
            excess = min(excess, excess_cost(problem.q, place, survey(problem, place)))
        out.cost[t], out.gap[t] = unscaled(problem, cost, 1), relative(excess, cost)
