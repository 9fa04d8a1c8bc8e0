"""The certified method in general: safeguarded Newton steps, right on every input.

Each iteration anchors on the nearest data point, takes a Weiszfeld step that keeps that point's
term exact, then a Newton step with a search on the slope. No step raises the cost.
"""

import math

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import helper, merged, portable
from qpw_cli.solver._outcome import CONVERGED, MAX_ITER, STALLED, Outcome
from qpw_cli.solver.certified.general._closed_forms import PARTS, exact_mean, segment_middle
from qpw_cli.solver.certified.general._curvature import (
    SCRATCH_ROWS,
    anchor_weight,
    newton_step,
    softness,
)
from qpw_cli.solver.certified.general._precise_gradient import PRECISE_EPS, precise_pull
from qpw_cli.solver.kernels._certificate import excess_cost, relative
from qpw_cli.solver.kernels._scaling import (
    TINY,
    Batch,
    Scaled,
    largest_of,
    scaled,
    unscaled,
    weight,
    work_of,
)
from qpw_cli.solver.kernels._sums import (
    PLACE_ROWS,
    Place,
    Survey,
    anchor_on,
    look_at,
    place_in,
    power,
    survey,
    survey_point,
)
from qpw_cli.solver.kernels._vectors import EPS, add, assign, clear, dot, norm

# A valley with less relative curvature than this has no one minimum in floating point.
FLAT = 1e-14
# Within this share of the distance to the nearest point, the Hessian hardly changes.
_TRUSTED = 0.05


@helper
def _rounding(problem: Scaled, here: Survey) -> float:
    """How much of a float64 gradient may be rounding error."""
    return EPS * here.force * (4 + math.sqrt(len(problem.points)))


@helper
def _survey_pull(
    problem: Scaled, place: Place, precise: bool, pull: Floats, spare: Floats
) -> Survey:
    """Survey, and set `pull` to −∇C / q."""
    here = survey(problem, place)
    if precise:
        precise_pull(problem, place, pull, spare)
        assign(place.R, 1.0, pull)
        add(place.R, anchor_weight(problem.q, here), place.z)
    else:
        assign(pull, 1.0, place.R)
        add(pull, -anchor_weight(problem.q, here), place.z)
    return here


@helper
def _rise_from_anchor(problem: Scaled, place: Place, here: Survey, spare: Floats) -> float:
    """C(y) − C(anchor), term by term: beside a far outlier both costs round to one number."""
    q, r = problem.q, here.radius
    rise = here.held * r * power(r, q - 1)
    assign(spare, 1 / r, place.z)
    for i in range(len(problem.points)):
        to_y = look_at(problem, place, i)
        if to_y > TINY:
            along = dot(place.e, spare)
            add(place.e, 1.0, place.z)
            longer = r * ((2 * along + r) / (to_y + norm(place.e)))
            xi = weight(problem.weights, i) * problem.weight_scale
            rise -= xi * math.pow(to_y, q) * math.expm1(q * math.log1p(max(longer / to_y, -1.0)))
    return rise


@helper
def _weiszfeld_step(q: float, place: Place, here: Survey) -> None:
    """Minimise the anchor's exact term plus Weiszfeld's quadratic bound on the others.

    The quadratic is least at v = z + R / L. The sum is least at u v, where u + b u^(q−1) = 1.
    """
    add(place.z, 1 / here.L, place.R)
    length = norm(place.z)
    u = 0.0
    if length > TINY:
        b = here.held * power(length, q - 1) / (length * here.L)
        if q == 1:
            u = 1 - b
        elif b < math.inf:
            # In log u the left side is convex, so Newton's method descends to the root.
            log_u = min(0.0, -math.log(b) / (q - 1))
            for _ in range(60):  # a guard, far beyond what quadratic convergence needs
                u, resistance = math.exp(log_u), b * math.exp((q - 1) * log_u)
                change = (u + resistance - 1) / (u + (q - 1) * resistance)
                log_u -= change
                if not change > 1e-14:
                    break
    assign(place.z, u if u * length > TINY else 0.0, place.z)


@merged
def _search(
    problem: Scaled,
    place: Place,
    here: Survey,
    precise: bool,
    pull: Floats,
    step: Floats,
    scratch: Floats,
) -> int:
    """Move along `step` to where the slope has mostly levelled out but is still downhill.

    Return the number of trials.
    """
    origin, spare = scratch[0], scratch[1]
    assign(origin, 1.0, place.z)
    length = norm(step)
    assign(step, 1 / length, step)
    first = dot(pull, step)
    low, high = _TRUSTED * min(here.radius, here.clearance), here.reach
    at_low = first
    length = min(length, high)
    for trial in range(40):  # 20 bisections narrow 600 orders of magnitude to a thousandth
        assign(place.z, 1.0, origin)
        add(place.z, length, step)
        _survey_pull(problem, place, precise, pull, spare)
        descent = dot(pull, step)
        if descent >= 0:
            low, at_low = length, descent
        else:
            high = length
        if 0 <= descent <= first / 4 or high <= 1.001 * low:
            break
        # Aim as far short of the bottom as this trial went past it. Bisect the orders of
        # magnitude every other time, since the bottom may be a kink, or very far away.
        if trial % 2 == 0 and -at_low / 2 < descent < 0:
            length = high + (high - low) * 2 * descent / (at_low - descent)
        else:
            length = math.sqrt(low) * math.sqrt(high)
    assign(place.z, 1.0, origin)
    add(place.z, low, step)
    return trial + 1


@merged
def _leave_anchor(
    problem: Scaled, place: Place, here: Survey, scratch: Floats
) -> tuple[bool, bool]:
    """Step off the anchor unless it is the minimum. Return (forces nearly balance, flat)."""
    # A balance within a thousand roundings is decided by the precise gradient.
    if problem.q > 1 or abs(norm(place.R) - here.held) > 1e3 * _rounding(problem, here):
        _weiszfeld_step(problem.q, place, here)
        return False, False
    surplus = precise_pull(problem, place, place.R, scratch[0])
    least = softness(problem, place, here, scratch)
    if least < FLAT:
        if surplus <= 2 * FLAT * here.force:
            return True, surplus >= -4 * EPS * here.force
    elif surplus <= 1e-13 * least * here.force:  # the minimum is within rounding of the anchor
        return True, False
    assign(place.z, surplus / here.L / norm(place.R), place.R)
    return True, False


@helper
def _locate(problem: Scaled, place: Place, y: Floats) -> None:
    for j in range(len(place.z)):
        y[j] = (place.anchor[j] + place.z[j]) / problem.scale


@merged
def _minimise(
    problem: Scaled,
    place: Place,
    tol: float,
    max_iter: int,
    work: Floats,
    parts: Floats,
    log: Floats,
    stop: Ints,
) -> tuple[int, int, bool]:
    """Move `place` to the minimum. Return the status, the iterations and whether it is unique.

    Each row of `log` receives the y at which an iteration begins, then its count of other places.
    The last row serves for all further iterations.
    """
    q, pull, step, scratch = problem.q, work[0], work[1], work[2:]
    precise = settled = False
    for iteration in range(1, max_iter + 1):
        if stop[0]:
            break
        entry = log[min(iteration, len(log)) - 1]
        _locate(problem, place, entry)
        entry[-1] = 0
        if q == 2:
            exact_mean(problem, parts, place.anchor)
            return CONVERGED, iteration, True
        here = _survey_pull(problem, place, precise, pull, step)
        # The margin of a tenth keeps two points that are as near from trading places for ever.
        if here.held == 0 or here.clearance < 0.9 * here.radius:
            anchor_on(problem, place, here.nearest)
            here = _survey_pull(problem, place, precise, pull, step)
            # Weiszfeld's iterates only creep toward a data point, so try the point itself.
            entry[-1] += here.radius > TINY
            if here.radius <= TINY or (
                _rise_from_anchor(problem, place, here, step)
                >= -_rounding(problem, here) * here.radius
            ):
                clear(place.z)
                here = survey(problem, place)
            settled = False
        if here.L == 0:  # every point is on the anchor
            clear(place.z)
            return CONVERGED, iteration, True

        if not settled:
            if here.radius > 0:
                _weiszfeld_step(q, place, here)
            else:
                balanced, flat = _leave_anchor(problem, place, here, scratch)
                if norm(place.z) == 0:
                    return CONVERGED, iteration, not flat
                precise |= balanced
            entry[-1] += 1
            here = _survey_pull(problem, place, precise, pull, step)
            if here.radius == 0 or here.clearance < 1e-9 * here.radius:  # on a data point
                continue

        # A step need only be as exact as the next one can improve on, except along a valley.
        newton_step(problem, place, here, pull, 1e-13 if precise else 1e-6, step, scratch)
        length, rounding = norm(step), _rounding(problem, here)
        wanted = max(tol * here.spread, 8 * EPS * here.radius)
        settled = length <= _TRUSTED * min(here.radius, here.clearance)
        arrived = settled and length <= wanted
        finished, least = False, 1.0
        anchored = here.radius <= 10 * here.clearance  # otherwise z has fewer digits than it could
        if anchored and (arrived or norm(pull) <= rounding):
            least = softness(problem, place, here, scratch)
            curvature = least * (here.L + (q - 1) * anchor_weight(q, here))
            # Forces that cancel on the anchor leave a z and a pull that are all rounding.
            exhausted = norm(pull) <= 1e-10 * rounding or here.radius <= 1e-25 * here.clearance
            finished = rounding <= wanted * curvature or (
                precise and (arrived or least < FLAT or exhausted)
            )
            # Opposite outliers can pull so hard that even the precise gradient is all rounding.
            if (
                precise
                and least >= FLAT
                and PRECISE_EPS * here.force > 10 * max(wanted, tol * here.clearance) * curvature
                and q > 1
            ):
                return STALLED, iteration, True
            if not (finished or precise):  # rounding may be hiding a gentle slope
                precise = True
                continue
        if settled:
            add(place.z, 1.0, step)
            entry[-1] += not finished
        if finished:
            return CONVERGED, iteration, least >= FLAT
        if not settled:
            entry[-1] += _search(problem, place, here, precise, pull, step, scratch)
    return MAX_ITER, max_iter, True


@portable(work_of)
def _minimise_each(
    batch: Batch,
    chosen: Ints,
    start: Floats,
    tol: float,
    max_iter: int,
    work: Floats,
    parts: Floats,
    log: Floats,
    stop: Ints,
    out: Outcome,
) -> None:
    place, middle = place_in(work), work[PLACE_ROWS]
    for t in chosen:
        problem, y = scaled(batch, t, 0.0), out.point[t]
        # The box around the points holds the minimum, and clipping to it brings every point nearer.
        box = largest_of(problem.points)
        for j in range(len(y)):
            y[j] = (
                min(max(start[j], -box), box)
                if len(start)
                else problem.points[len(problem.points) // 2, j]
            )
        assign(place.anchor, problem.scale, y)
        clear(place.z)
        status, iterations, unique = _minimise(
            problem, place, tol, max_iter, work[PLACE_ROWS:], parts, log, stop
        )
        # Rounding y can spoil its gradient but hardly its cost, so the bound comes from before.
        here = survey(problem, place)
        least = here.cost - excess_cost(problem.q, place, here)
        _locate(problem, place, y)
        cost = survey_point(problem, place, y).cost
        if problem.q == 2:  # only rounding the mean has cost anything
            slip = 2 * EPS * norm(place.anchor)
            least = max(least, cost - (here.L + here.held) * slip * slip)
        if not unique:
            segment_middle(problem, place.anchor, middle)
            assign(place.anchor, 1.0, middle)
            level = survey(problem, place).cost
            if level <= cost * (1 + 1e-13):
                cost = level
                _locate(problem, place, y)
        out.status[t], out.iterations[t], out.unique[t] = status, iterations, unique
        out.cost[t], out.gap[t] = unscaled(problem, cost, 1), relative(cost - least, cost)


def minimise(
    batch: Batch,
    chosen: Ints,
    tol: float,
    max_iter: int,
    out: Outcome,
    stop: Ints,
    start: Floats | None = None,
    logged: int = 1,
) -> Floats:
    """Solve the chosen problems, each from `start` or else from its middle row.

    Return the last one's log, with room for `logged` iterations.
    """
    d = batch.points.shape[1]
    work, log = np.empty((PLACE_ROWS + 2 + SCRATCH_ROWS, d)), np.empty((logged, d + 1))
    first = np.empty(0) if start is None else np.array(start)
    _minimise_each(batch, chosen, first, tol, max_iter, work, np.empty(PARTS), log, stop, out)
    return log
