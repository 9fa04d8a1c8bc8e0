"""Proven bounds on how far a point's cost is above the least. docs/method.md derives them."""

from typing import TypeVar

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import helper, inlined, kernel
from qpw_cli.solver._outcome import Outcome
from qpw_cli.solver.kernels._scaling import Scaled, unscaled, window_of
from qpw_cli.solver.kernels._sums import Place, Survey, anchor_on, power, survey, survey_point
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


@kernel
def certify_windows(problem: Scaled, size: int, windows: Ints, place: Place, out: Outcome) -> None:
    """Set the cost and the gap of the listed windows, wherever their points are."""
    for t in windows:
        window = window_of(problem, t, size)
        here = survey_point(window, place, out.point[t])
        cost, excess = here.cost, excess_cost(problem.q, place, here)
        if here.held == 0:  # beside a data point, its term must be kept exact
            anchor_on(window, place, here.nearest)
            excess = min(excess, excess_cost(problem.q, place, survey(window, place)))
        out.cost[t], out.gap[t] = unscaled(problem, cost, 1), relative(excess, cost)
