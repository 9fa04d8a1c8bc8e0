"""The certified method's fast path for many small windows, one in each lane of a vector.

A window's minimum is xₖ + Σ cᵢ (xᵢ − xₖ), where xₖ is its most central point. Everything about c
follows from the Gram matrix G of the xᵢ − xₖ, and G from distances that neighbouring windows
share. So the dimension d costs nothing until the answer is written out.

The Newton steps here have no safeguard. A window counts as converged only if a bound on its error,
rounding included, meets the tolerance. The rest are left to the general solver.
"""

import math
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, inlined, kernel
from qpw_cli.solver._outcome import CONVERGED, Outcome
from qpw_cli.solver.kernels._lane_math import exp2, log2, weiszfeld_weight
from qpw_cli.solver.kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    absolute,
    aligned,
    any_set,
    lane,
    larger,
    load,
    matrix,
    smaller,
    splat,
    sqrt,
    store,
    where,
)
from qpw_cli.solver.kernels._vectors import EPS, quick_dot, squared_distance

# A step costs m³ here and m × d in the general solver, and the matrices must stay in the cache.
MAX_WINDOW = 64
# Newton's method doubles its digits, so a lane that is not done by then is not converging.
_MAX_STEPS = 16
# The rows of the table of vectors, each with one entry a point.
_C, _W, _D2, _F, _GC, _GF, _B, _PIVOT = range(8)


class GramWorkspace(NamedTuple):
    lanes: Floats  # two m × m matrices and eight vectors of lanes
    squares: Floats  # [n, t] is the squared distance between the block's rows t and t + n
    lengths: Floats  # their square roots
    report: Floats


def gram_workspace(m: int, windows: int) -> GramWorkspace:
    """Room to solve blocks of up to `windows` windows of m rows."""
    band = (m, WIDTH * ((windows + m) // WIDTH + 2))
    return GramWorkspace(
        aligned(2 * m + 8, m), np.zeros(band), np.empty(band), np.empty((5, WIDTH))
    )


@inlined
def _multiply(G: LaneArray, V: LaneArray, source: int, target: int) -> Lanes:
    """V[target] = G V[source]. Return the squared length of the vector that V[source] spans."""
    squared = splat(0)
    for i in range(len(G)):
        entry = splat(0)
        for j in range(len(G)):
            entry += G[i, j] * V[source, j]
        V[target, i] = entry
        squared += entry * V[source, i]
    return squared


@inlined
def _gram(
    squares: Floats, lengths: Floats, t: int, G: LaneArray, V: LaneArray
) -> tuple[Lanes, Lanes]:
    """Fill G, in units of the window's squared diameter. Return that unit, and k."""
    m, rows = squares.shape
    unit, least, k = splat(0), splat(math.inf), splat(0)
    for i in range(m):
        cost = splat(0)
        for j in range(m):
            at = abs(i - j) * rows + t + min(i, j)
            G[i, j] = load(squares, at)
            unit = larger(G[i, j], unit)
            cost += load(lengths, at)
        k = where(cost < least, i, k)
        least = smaller(cost, least)
    for i in range(m):
        to_k = G[i, 0]
        for j in range(1, m):
            to_k = where(k >= j, G[i, j], to_k)
        V[_D2, i] = to_k
    half = 0.5 / unit
    for i in range(m):
        for j in range(m):
            G[i, j] = (V[_D2, i] + V[_D2, j] - G[i, j]) * half
    return unit, k


@inlined
def _leave_centre(q: float, G: LaneArray, V: LaneArray) -> tuple[Lanes, Lanes]:
    """Set c to a first step from xₖ. Return whether xₖ is the minimum, and the cost there."""
    m = len(G)
    held = L = cost = splat(0)
    for i in range(m):
        apart = G[i, i] > 0
        V[_W, i] = where(apart, weiszfeld_weight(G[i, i], q), 0)
        held += 1 - apart
        L += V[_W, i]
        cost += V[_W, i] * G[i, i]
    pull2 = _multiply(G, V, _W, _GC)
    pull, at_most = sqrt(absolute(pull2)), sqrt(pull2 + 16 * m * EPS * L * L)
    # The minimum is within (‖R‖ / ξ)^(1/(q−1)) of xₖ. 1e-30 of the diameter is as good as 0.
    holds = at_most < held * 1e-30 ** (q - 1)

    # Along R, go to where the others' parabola balances the exact term of xₖ: u + b u^(q−1) = 1.
    flattening = splat(0)
    for i in range(m):
        flattening += where(G[i, i] > 0, V[_W, i] * V[_GC, i] * V[_GC, i] / G[i, i], 0)
    # Only 0.8 of the flattening counts, since on a line it would leave no curvature at all.
    curvature = L - 0.8 * (2 - q) * flattening / pull2
    if q == 1:
        u = 1 - held / pull
    else:
        log_b = log2(held / pull) + (q - 1) * log2(pull / curvature)
        log_u = smaller(log_b / (1 - q), 0)
        for _ in range(2):
            u, resistance = exp2(log_u), exp2(log_b + (q - 1) * log_u)
            log_u -= log2(u + resistance) * (u + resistance) / (u + (q - 1) * resistance)
        u = exp2(log_u)
    share = where(holds, 0, u / curvature)
    for i in range(m):
        V[_C, i] = share * V[_W, i]
    return holds, cost


@inlined
def _sums(q: float, G: LaneArray, V: LaneArray) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Set the distances, the weights, and F, which spans R. Return ‖z‖², ‖R‖², L and the cost."""
    z2 = _multiply(G, V, _C, _GC)
    L = cost = splat(0)
    for i in range(len(G)):
        V[_D2, i] = z2 - 2 * V[_GC, i] + G[i, i]
        V[_W, i] = weiszfeld_weight(V[_D2, i], q)
        L += V[_W, i]
        cost += V[_W, i] * V[_D2, i]
    for i in range(len(G)):
        V[_F, i] = where(G[i, i] > 0, V[_W, i] - L * V[_C, i], 0)
    return z2, _multiply(G, V, _F, _GF), L, cost


@inlined
def _newton(
    q: float, G: LaneArray, A: LaneArray, V: LaneArray, z2: Lanes, L: Lanes, done: Lanes
) -> Lanes:
    """Take a Newton step where not `done`. Return a lower bound on the least curvature.

    With eᵢ = xᵢ − y, Woodbury's identity gives the step as R/L + (2 − q) Σ bᵢ eᵢ, where
    (diag(L ‖eᵢ‖² / wᵢ) − (2 − q) [eᵢ · eⱼ]) b = [eᵢ · R / L]. That is solved by A = L D Lᵀ.
    """
    m, per_L = len(G), 1 / L
    z_dot_R = splat(0)
    for i in range(m):
        z_dot_R += V[_C, i] * V[_GF, i]
    # No scaled eigenvalue exceeds 1, so the determinant bounds the least of them.
    determinant = splat(1)
    for i in range(m):
        share = V[_W, i] * per_L / V[_D2, i]
        pivot = 1 / share - (2 - q) * V[_D2, i]
        b = (V[_GF, i] - z_dot_R) * per_L
        for j in range(i):
            entry = (q - 2) * (G[i, j] - V[_GC, i] - V[_GC, j] + z2)
            for n in range(j):
                entry -= A[i, n] * A[n, j]
            A[i, j], A[j, i] = entry, entry * V[_PIVOT, j]
            pivot -= entry * A[j, i]
            b -= A[j, i] * V[_B, j]
        V[_PIVOT, i], V[_B, i] = 1 / pivot, b
        determinant *= larger(pivot * share, 0)
    b_sum = splat(0)
    for i in range(m - 1, -1, -1):
        b = V[_B, i] * V[_PIVOT, i]
        for j in range(i + 1, m):
            b -= A[i, j] * V[_B, j]
        V[_B, i] = b
        b_sum += b
    for i in range(m):
        step = V[_F, i] * per_L + (2 - q) * (V[_B, i] - b_sum * V[_C, i])
        V[_C, i] += where(done, 0, where(G[i, i] > 0, step, 0))
    return determinant * L


@inlined
def _accurate(
    tol: float, G: LaneArray, V: LaneArray, z2: Lanes, pull: Lanes, curvature: Lanes
) -> Lanes:
    """Whether the distance to the minimum, (‖R‖ + rounding) / curvature, is small enough."""
    m = len(G)
    c_sum = splat(0)
    for i in range(m):
        c_sum += absolute(V[_C, i])
    # An error of EPS in G moves a squared distance by EPS, or that of xₖ by EPS (Σ|cᵢ|)².
    noise = held = splat(0)
    nearest = splat(math.inf)
    for i in range(m):
        apart = G[i, i] > 0
        noise += V[_W, i] * where(apart, 1, c_sum * c_sum) / sqrt(V[_D2, i])
        nearest = smaller(where(apart, V[_D2, i], math.inf), nearest)
        held += 1 - apart
    # Beside xₖ the curvature holds only within a small share, 1e-3, of the distance to it.
    wanted = where(2 * held < m, smaller(tol * sqrt(nearest), 1e-3 * sqrt(z2)), tol * sqrt(z2))
    # The gap is first order in ‖R‖, which a sharp minimum beside xₖ leaves large.
    return pull + 4 * EPS * noise <= smaller(wanted * curvature, 10 * tol)


@helper
def _solve_lanes(
    q: float, tol: float, steps: int, G: LaneArray, A: LaneArray, V: LaneArray, report: Floats
) -> None:
    """Iterate on c. Report in rows: converged, iterations, cost, gap, and the limit on ‖y‖²."""
    holds, held_cost = _leave_centre(q, G, V)
    done, iterations, curvature = holds, splat(1), splat(0)
    for step in range(steps):
        z2, pull2, L, cost = _sums(q, G, V)
        pull = sqrt(absolute(pull2))
        if any_set((1 - done) * (pull <= tol * curvature)):
            done = larger(done, _accurate(tol, G, V, z2, pull, curvature))
        if not any_set(1 - done) or step == steps - 1:
            break
        curvature = _newton(q, G, A, V, z2, L, done)
        iterations += 1 - done
    # By convexity the cost can fall by at most q ‖R‖ times the diameter, which is 1.
    store(report, 0, done)
    store(report, WIDTH, iterations)
    store(report, 2 * WIDTH, where(holds, held_cost, cost))
    store(report, 3 * WIDTH, where(holds, 0, q * pull / cost))
    # Rounding moves y by at most EPS ‖y‖ and at most ‖z‖, which costs up to L times its square.
    harmless = 1e-14 * cost / L
    store(report, 4 * WIDTH, where(larger(holds, z2 < harmless), math.inf, harmless / EPS**2))


@kernel
def settle_windows(
    prices: Floats,
    m: int,
    first: int,
    stop: int,
    q: float,
    tol: float,
    max_iter: int,
    work: GramWorkspace,
    out: Outcome,
) -> None:
    """Solve what it can of windows first … stop − 1, and mark those as converged."""
    G = matrix(work.lanes, 0, m, m)
    A = matrix(work.lanes, WIDTH * m * m, m, m)
    V = matrix(work.lanes, 2 * WIDTH * m * m, 8, m)
    _, squares, lengths, report = work
    end = stop + m - 1
    for t in range(first, end):
        for n in range(1, min(m, end - t)):
            square = squared_distance(prices[t], prices[t + n])
            if square < 1e-190:  # so short a distance would vanish here, unless it is truly 0
                for j in range(prices.shape[1]):
                    square = square if prices[t, j] == prices[t + n, j] else math.nan
            squares[n, t - first] = square
    for at in range(0, squares.size, WIDTH):
        store(lengths, at, sqrt(load(squares, at)))

    for batch in range(first, stop, WIDTH):
        unit, k = _gram(squares, lengths, batch - first, G, V)
        _solve_lanes(q, tol, min(max_iter, _MAX_STEPS), G, A, V, report)
        cost = load(report, 2 * WIDTH) * unit * weiszfeld_weight(unit, q)
        for n in range(min(WIDTH, stop - batch)):
            t, size2 = batch + n, lane(unit, n)
            centre, y = prices[t + int(lane(k, n))], out.point[t]
            for j in range(len(y)):
                y[j] = 0.0
            for i in range(m):
                c, x = lane(V[_C, i], n), prices[t + i]
                for j in range(len(y)):
                    y[j] += c * (x[j] - centre[j])
            for j in range(len(y)):
                y[j] += centre[j]
            # Nothing is scaled here, so squares and their products must be far from overflow.
            if (
                report[0, n]
                and lane(cost, n) >= 0
                and 1e-100 < size2 < 1e100
                and quick_dot(y, y) < report[4, n] * size2
            ):
                out.status[t], out.iterations[t] = CONVERGED, int(report[1, n])
                out.cost[t], out.gap[t] = lane(cost, n), report[3, n]
