"""The certified method's fast path for many small problems, one in each lane of a vector.

From the mean it takes Newton's steps, or Weiszfeld's where one is long or has raised the cost. A
problem counts as converged only if a bound on its error, rounding included, meets the tolerance.
The rest, such as those whose minimum is a data point, are left to the general solver.
"""

import math

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import inlined, kernel
from qpw_cli.solver._outcome import CONVERGED, Outcome
from qpw_cli.solver.kernels._lane_math import weiszfeld_weight
from qpw_cli.solver.kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    aligned,
    any_set,
    lane,
    larger,
    matrix,
    ramp,
    splat,
    sqrt,
    where,
)
from qpw_cli.solver.kernels._scaling import Batch, weight
from qpw_cli.solver.kernels._vectors import EPS

_MAX_STEPS = 14  # Newton's method doubles its digits, so a lane that needs more is not converging
_CENTRE, _Z, _R, _SAFE, _PIVOT = range(5)  # the rows of the table of vectors


@inlined
def _gather(batch: Batch, chosen: Ints, m: int, flat: Floats) -> None:
    """Put each problem's points and weights in its lane, filled up with weightless copies."""
    d = batch.points.shape[1]
    for n in range(WIDTH):
        t = chosen[min(n, len(chosen) - 1)]
        for i in range(m):
            row, at = batch.firsts[t] + min(i, batch.sizes[t] - 1), i * (d + 1) * WIDTH + n
            for j in range(d):
                flat[at + j * WIDTH] = batch.points[row, j]
            flat[at + d * WIDTH] = weight(batch.weights, row) if i < batch.sizes[t] else 0.0


@inlined
def _centre(X: LaneArray, V: LaneArray) -> tuple[Lanes, Lanes]:
    """Move the points' mean to the origin. Return their weight, and their number."""
    m, d = len(X), V.shape[1]
    total = count = splat(0)
    for i in range(m):
        total += X[i, d]
        count += X[i, d] > 0
    for j in range(d):
        mean = splat(0)
        for i in range(m):
            mean += X[i, d] * X[i, j]
        V[_CENTRE, j], V[_Z, j] = mean / total, splat(0)
        for i in range(m):
            X[i, j] -= V[_CENTRE, j]
    return total, count


@inlined
def _sums(
    q: float, X: LaneArray, E: LaneArray, V: LaneArray
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Set R, and E to the offsets with w and w / distance² after them.

    Return the cost, Σ w, Σ w distance, Σ 1 / distance and Σ w / distance.
    """
    m, d = len(X), V.shape[1]
    cost = L = force = closeness = change = splat(0)
    for i in range(m):
        square = splat(0)
        for j in range(d):
            E[i, j] = X[i, j] - V[_Z, j]
            square += E[i, j] * E[i, j]
        inverse = 1 / sqrt(square)
        w = X[i, d] * (inverse if q == 1 else weiszfeld_weight(square, q))
        E[i, d], E[i, d + 1] = w, w * inverse * inverse
        cost += w * square
        L += w
        force += w * square * inverse
        closeness += (X[i, d] > 0) * inverse
        change += w * inverse
    for j in range(d):
        pull = splat(0)
        for i in range(m):
            pull += E[i, d] * E[i, j]
        V[_R, j] = pull
    return cost, L, force, closeness, change


@inlined
def _factor(q: float, L: Lanes, E: LaneArray, H: LaneArray, V: LaneArray) -> Lanes:
    """Factor the Hessian L − (2 − q) Σ wᵢ uᵢuᵢᵀ. Return a lower bound on its least eigenvalue."""
    d, bound = V.shape[1], L
    for j in range(d):
        for k in range(j + 1):
            entry = splat(0)
            for i in range(len(E)):
                entry += (E[i, d + 1] * E[i, j]) * E[i, k]
            entry *= q - 2
            for n in range(k):
                entry -= H[j, n] * H[n, k]
            if k < j:
                H[j, k], H[k, j] = entry, entry * V[_PIVOT, k]
            else:
                V[_PIVOT, j] = 1 / (L + entry)
                bound *= larger((L + entry) / L, 0)  # no eigenvalue exceeds L
    return bound


@inlined
def _step(H: LaneArray, V: LaneArray, L: Lanes, near: Lanes, done: Lanes, rose: Lanes) -> None:
    d = V.shape[1]
    for j in range(d):
        V[_SAFE, j] = where(rose, V[_SAFE, j], V[_Z, j] + V[_R, j] / L)
        for k in range(j):
            V[_R, j] -= H[k, j] * V[_R, k]
    for j in range(d - 1, -1, -1):
        V[_R, j] *= V[_PIVOT, j]
        for k in range(j + 1, d):
            V[_R, j] -= H[j, k] * V[_R, k]
    # The Hessian says nothing of what lies as far away as the points do.
    trusted = (1 - rose) * (_length(V, _R) < 0.7 * near)
    for j in range(d):
        V[_Z, j] = where(done, V[_Z, j], where(trusted, V[_Z, j] + V[_R, j], V[_SAFE, j]))


@inlined
def _length(V: LaneArray, row: int) -> Lanes:
    square = splat(0)
    for j in range(V.shape[1]):
        square += V[row, j] * V[row, j]
    return sqrt(square)


@kernel
def _settle(batch: Batch, chosen: Ints, tol: float, steps: int, room: Floats, out: Outcome) -> None:
    q, d = batch.q, batch.points.shape[1]
    for first in range(0, len(chosen), WIDTH):
        these, m = chosen[first : first + WIDTH], 0
        for t in these:
            m = max(m, batch.sizes[t])
        X, E = matrix(room, 0, m, d + 1), matrix(room, m * (d + 1) * WIDTH, m, d + 2)
        V = matrix(room, m * (2 * d + 3) * WIDTH, 5, d)
        H = matrix(room, (m * (2 * d + 3) + 5 * d) * WIDTH, d, d)
        _gather(batch, these, m, room)
        total, count = _centre(X, V)
        done, iterations, least = 1 - (ramp() < len(these)), splat(0), splat(math.inf)
        for step in range(steps + 1):
            cost, L, force, closeness, change = _sums(q, X, E, V)
            curvature = _factor(q, L, E, H, V)
            # Half the points' harmonic mean distance is at most their median distance.
            radius = tol * count / 2 / closeness
            pull = _length(V, _R) + (4 + sqrt(count)) * EPS * (force + L * _length(V, _Z))
            done = larger(pull <= radius * (curvature - 4 * radius * change), done)
            if step == steps or not any_set(1 - done):
                break
            rose = 1 - (cost <= least * (1 + 64 * EPS))
            least, iterations = where(rose, least, cost), iterations + (1 - done)
            _step(H, V, L, L / change, done, rose)
        # Nothing is scaled here, and rounding y must cost less than the gap may be.
        slip = EPS * (_length(V, _CENTRE) + _length(V, _Z))
        done *= (
            (L * slip * slip < 1e-14 * cost)
            * (cost > 1e-60)
            * (cost < 1e60)
            * (L > 1e-60)
            * (L < 1e60)
        )
        for n in range(len(these)):
            if lane(done, n):
                t, C = these[n], lane(cost, n)
                for j in range(d):
                    out.point[t, j] = lane(V[_CENTRE, j] + V[_Z, j], n)
                reach = 2 * (C / lane(total, n) if q == 1 else math.pow(C / lane(total, n), 1 / q))
                out.cost[t], out.gap[t] = C, q * lane(pull, n) * reach / C
                out.status[t], out.iterations[t] = CONVERGED, int(lane(iterations, n))


def settle_small(batch: Batch, chosen: Ints, tol: float, max_iter: int, out: Outcome) -> None:
    """Solve what it can of the chosen problems, and mark those as converged."""
    m, d = int(batch.sizes[chosen].max()), batch.points.shape[1]
    room = aligned(1, m * (2 * d + 3) + (5 + d) * d).ravel()
    _settle(batch, chosen, tol, min(max_iter, _MAX_STEPS), room, out)
