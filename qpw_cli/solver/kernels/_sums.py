"""The cost and its derivatives at one place, as sums over the points.

A place is ``y = anchor + z``, where the anchor is usually the nearest data point. Offsets from it
keep their digits however close y comes, and however far the points are from the origin. Terms of
points on the anchor are *held* apart from the *others*, since they alone can be singular.
"""

import math
from typing import NamedTuple

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, inlined, portable
from qpw_cli.solver.kernels._scaling import (
    TINY,
    Batch,
    Scaled,
    largest_of,
    scaled,
    unscaled,
    weight,
)
from qpw_cli.solver.kernels._vectors import add, assign, clear, dot, exact_sum, norm


class Place(NamedTuple):
    """y = anchor + z in scaled coordinates, with the vectors that a survey writes."""

    anchor: Floats
    z: Floats
    R: Floats  # Σ wᵢ (xᵢ − y) over the others, where wᵢ = ξᵢ ‖xᵢ − y‖^(q−2)
    e: Floats  # xᵢ − y for the point in hand
    lost: Floats  # what the rounding of R has lost so far


class Survey(NamedTuple):
    """Sums over the points, seen from a place."""

    cost: float
    radius: float  # ‖z‖
    held: float  # ξ, the weight on the anchor
    L: float  # Σ wᵢ over the others
    force: float  # Σ ξᵢ ‖xᵢ − y‖^(q−1), the size of what cancels in the gradient
    reach: float  # the minimum is at most this far from y
    spread: float  # a lower bound on the points' median distance from y
    clearance: float  # the distance to the nearest other point
    nearest: int  # that point
    strongest: int  # the other point with the largest wᵢ


PLACE_ROWS = len(Place._fields)


@inlined
def place_in(work: Floats) -> Place:
    return Place(work[0], work[1], work[2], work[3], work[4])


@inlined
def look_at(problem: Scaled, place: Place, i: int) -> float:
    """Set ``place.e`` to xᵢ − y and return its length, or −1 if xᵢ is on the anchor."""
    apart = False
    for j in range(len(place.e)):
        offset = problem.points[i, j] * problem.scale - place.anchor[j]
        apart |= abs(offset) > TINY
        place.e[j] = offset - place.z[j]
    return norm(place.e) if apart else -1.0


@inlined
def power(x: float, exponent: float) -> float:
    return 1.0 if exponent == 0 else math.pow(x, exponent)


@helper
def survey(problem: Scaled, place: Place) -> Survey:
    """Sum over the points, and leave the others' pull in ``place.R``.

    Repeats of a point all round the same way, so the sums that matter carry their rounding along.
    """
    q, m = problem.q, len(problem.points)
    cost = held = total = L = force = closeness = largest = cost_lost = held_lost = 0.0
    clearance, nearest, strongest, lower_half = math.inf, 0, 0, (m + 1) // 2
    clear(place.R)
    clear(place.lost)
    for i in range(m):
        xi = weight(problem.weights, i) * problem.weight_scale
        total += xi
        distance = look_at(problem, place, i)
        if distance < 0:
            held, lost = exact_sum(held, xi)
            held_lost += lost
            lower_half -= 1
            continue
        if distance < clearance:
            clearance, nearest = distance, i
        if distance > TINY:
            pull = xi * power(distance, q - 1)
            w = pull / distance
            for j in range(len(place.R)):
                place.R[j], lost = exact_sum(place.R[j], w * place.e[j])
                place.lost[j] += lost
            cost, lost = exact_sum(cost, pull * distance)
            cost_lost += lost
            force += pull
            L += w
            closeness += 1 / distance
            if w > largest:
                largest, strongest = w, i
    add(place.R, 1.0, place.lost)
    cost, held, radius = cost + cost_lost, held + held_lost, norm(place.z)
    if radius > 0:
        pull = held * power(radius, q - 1)
        cost += pull * radius
        force += pull
    # By Minkowski's inequality, two points that each cost at most C are within 2 (C / Σξ)^(1/q).
    reach = 2 * (cost / total) ** (1 / q)
    spread = lower_half / closeness if lower_half > 0 else radius
    return Survey(cost, radius, held, L, force, reach, spread, clearance, nearest, strongest)


@helper
def bend(problem: Scaled, place: Place, v: Floats, out: Floats) -> None:
    """out = Σ wᵢ (v − (2 − q) (uᵢ · v) uᵢ), the others' Hessian over q, times v."""
    q = problem.q
    clear(out)
    for i in range(len(problem.points)):
        distance = look_at(problem, place, i)
        if distance > TINY:
            xi = weight(problem.weights, i) * problem.weight_scale
            w = xi * power(distance, q - 1) / distance
            along = (2 - q) * dot(place.e, v) / distance / distance
            for j in range(len(v)):
                # Subtracting term by term keeps a tiny curvature from drowning in the sum.
                out[j] += w * (v[j] - along * place.e[j])


@helper
def survey_point(problem: Scaled, place: Place, y: Floats) -> Survey:
    """Survey with y itself as the anchor, so that R leaves out just the points on y."""
    assign(place.anchor, problem.scale, y)
    clear(place.z)
    return survey(problem, place)


@helper
def anchor_on(problem: Scaled, place: Place, k: int) -> None:
    """Move the anchor to point k, leaving y where it is."""
    for j in range(len(place.z)):
        anchor = problem.points[k, j] * problem.scale
        place.z[j] += place.anchor[j] - anchor
        place.anchor[j] = anchor


@portable(lambda batch, ys, *_: len(ys) * batch.points.size // 8)
def evaluate(batch: Batch, ys: Floats, work: Floats, costs: Floats, subgradient: Floats) -> None:
    """For the batch's one problem, set the cost of each y, and the last one's subgradient."""
    place = place_in(work)
    for p in range(len(ys)):
        problem = scaled(batch, 0, largest_of(ys[p : p + 1]))
        costs[p] = unscaled(problem, survey_point(problem, place, ys[p]).cost, 1)
        for j in range(len(subgradient)):
            subgradient[j] = unscaled(problem, 0.0 - problem.q * place.R[j], 0)
