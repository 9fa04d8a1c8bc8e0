"""qPWA and qPWAWS as a kernel. methods/_algorithm_1.py is the same algorithm, written to be read.

Consecutive windows share a vector, one in each lane. A lane whose window has stopped computes on,
and is ignored.
"""

import math
from typing import NamedTuple

from qpw_cli._arrays import Floats, Ints
from qpw_cli._jit import helper, inlined, kernel
from qpw_cli.solver._outcome import CONVERGED, MAX_ITER, STALLED, STUCK, Details, Outcome
from qpw_cli.solver._rules import MAX_TRIALS, Rules
from qpw_cli.solver.kernels._lane_math import weiszfeld_weight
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
    ramp,
    splat,
    sqrt,
    where,
    with_lane,
)

_TILE = 16  # points whose weights are found together, so that their powers overlap in time


class Windows(NamedTuple):
    columns: Floats  # the points transposed and padded, so that a load reads consecutive windows
    weights: Floats
    size: int
    q: float


class LaneWorkspace(NamedTuple):
    path: Floats  # 4 × d × lanes; iterate p is in row p mod 4
    vectors: Floats  # the origin, R and the result
    w: Floats


def lane_workspace(d: int) -> LaneWorkspace:
    return LaneWorkspace(aligned(4, d), aligned(3, d), aligned(1, _TILE))


@helper
def _look(
    windows: Windows,
    t: int,
    radius: float,
    y: LaneArray,
    about: LaneArray,
    w: LaneArray,
    out: LaneArray,
) -> tuple[Lanes, Lanes, Lanes]:
    """Set out = Σ wᵢ (xᵢ − about) over the points not within `radius` of y.

    Return their cost, their Σ wᵢ, and the weight ξ of the points that are within it.
    """
    columns, weights, m, q = windows
    stride, on = columns.shape[1], max(radius * radius, 1e-300)
    cost = L = held = splat(0)
    for top in range(0, m, _TILE):
        count = min(_TILE, m - top)
        for i in range(count):
            square = splat(0)
            for j in range(len(y)):
                offset = load(columns, j * stride + t + top + i) - y[j]
                square += offset * offset
            w[i] = square
        for i in range(count):
            xi, square = weights[top + i] if len(weights) else 1.0, w[i]
            w[i] = where(square < on, 0, xi * weiszfeld_weight(square, q))
            held += where(square < on, xi, 0)
            cost += w[i] * square
            L += w[i]
        for j in range(len(out)):
            total = out[j] if top else splat(0)
            for i in range(count):
                total += w[i] * (load(columns, j * stride + t + top + i) - about[j])
            out[j] = total
    return cost, L, held


@inlined
def _distance(a: LaneArray, b: LaneArray) -> Lanes:
    square = splat(0)
    for j in range(len(a)):
        square += (a[j] - b[j]) * (a[j] - b[j])
    return sqrt(square)


@helper
def _first_step(q: float, printed: bool, pull: float, xi: float, L: float) -> float:
    """The multiple of R at which an escape begins."""
    if q == 1:  # Vardi and Zhang's step, which needs no search
        return (1 - xi / pull) / L
    if printed:  # the trial is y − λ∇D, and ∇D = −qR
        return q * min(math.pow(math.pow(q * pull, 2 - q) / xi, 1 / (q - 1)) / q, 1.0)
    return min(math.pow(math.pow(pull, 2 - q) / xi, 1 / (q - 1)), 1.0)


@helper
def _escape(
    windows: Windows,
    t: int,
    rules: Rules,
    on: Lanes,
    y: LaneArray,
    moved: LaneArray,
    vectors: LaneArray,
    w: LaneArray,
) -> tuple[Lanes, Lanes]:
    """Where y is `on` a point, set `moved` to a cheaper one. Return the trials and the failures."""
    q, origin, R = windows.q, vectors[0], vectors[1]
    cost, L, xi = _look(windows, t, rules.radius, y, y, w, R)
    pull = _distance(R, origin)
    step = trials = splat(0)
    for n in range(WIDTH):
        step = with_lane(
            step, n, _first_step(q, rules.printed, lane(pull, n), lane(xi, n), lane(L, n))
        )
    searching = on * (pull > (xi if q == 1 else splat(0)))
    failed = on - searching
    for _ in range(MAX_TRIALS):
        if not any_set(searching):
            break
        for j in range(len(y)):
            moved[j] = where(searching, y[j] + step * R[j], moved[j])
        if q == 1:
            return trials, failed
        trials += searching
        searching *= 1 - (_look(windows, t, 0.0, moved, y, w, R[:0])[0] < cost)
        spent = searching * (1 - (_distance(moved, y) > 0))
        failed, searching, step = failed + spent, searching - spent, step * rules.rho
    return trials, failed + searching


@inlined
def _step_test(
    rules: Rules, y: LaneArray, moved: LaneArray, origin: LaneArray
) -> tuple[Lanes, Lanes]:
    """The length of the step, and the length up to which it ends the iteration."""
    if rules.printed:
        return _distance(moved, y), rules.tol * _distance(y, origin)
    step = size = splat(0)
    for j in range(len(y)):
        step += absolute(moved[j] - y[j])
        size += absolute(y[j])
    return step, rules.tol * (size if rules.relative else splat(1))


@helper
def _retire(work: LaneWorkspace, n: int, last: int, point: Floats) -> float:
    """Copy lane n of iterate `last` to `point` and to the results. Return its rate."""
    path, rows = work.path, len(work.path)
    newest, older, oldest = last % rows, (last - 1) % rows, (last - 2) % rows
    after = before = 0.0
    for j in range(len(point)):
        point[j] = work.vectors[2, j, n] = path[newest, j, n]
        after += (path[older, j, n] - point[j]) * (path[older, j, n] - point[j])
        before += (path[oldest, j, n] - point[j]) * (path[oldest, j, n] - point[j])
    return math.sqrt(after / before) if last >= 2 and before > 0 else math.nan


@kernel
def iterate_windows(
    windows: Windows,
    first: int,
    end: int,
    rules: Rules,
    work: LaneWorkspace,
    stop: Ints,
    out: Outcome,
    details: Details,
) -> None:
    """Solve windows first … end − 1, each from the start that ``out.point`` holds.

    CONVERGED means only that the algorithm stopped by its own tests. The caller checks the claim.
    """
    rows, d, _ = work.path.shape
    path, vectors = matrix(work.path, 0, rows, d), matrix(work.vectors, 0, 3, d)
    origin, w = vectors[0], matrix(work.w, 0, 1, _TILE)[0]
    for t in range(first, end, WIDTH):
        count = min(WIDTH, end - t)
        for n in range(count):
            for j in range(d):
                work.path[0, j, n] = out.point[t + n, j]
        running, trials, moved = ramp() < count, splat(0), path[0]
        for p in range(rules.max_iter):
            y, moved = moved, path[(p + 1) % rows]
            cost, L, held = _look(windows, t, rules.radius, y, origin, w, moved)
            for j in range(d):  # a point on y counts here only at q = 2, where it is not singular
                moved[j] = (moved[j] + held * y[j]) / (L + held)
            blocked = running * (held > 0) if windows.q < 2 else splat(0)
            if rules.escapes and any_set(blocked):
                tried, blocked = _escape(windows, t, rules, blocked, y, moved, vectors, w)
                trials += tried

            step, small = _step_test(rules, y, moved, origin)
            status = where(step <= small, CONVERGED, MAX_ITER)
            status = where(cost + step < math.inf, status, STALLED)  # the arithmetic overflowed
            status = where(blocked, CONVERGED if rules.escapes else STUCK, status)
            goes_on = (1 - blocked) * (step > small) * (cost + step < math.inf)
            stops = running * larger(1 - goes_on, p + 1 == rules.max_iter)
            for n in range(count if any_set(stops) else 0):
                if lane(stops, n):
                    out.status[t + n] = int(lane(status, n))
                    last = p if lane(blocked, n) or out.status[t + n] == STALLED else p + 1
                    out.iterations[t + n], details.trials[t + n] = last, int(lane(trials, n))
                    details.rate[t + n] = _retire(work, n, last, out.point[t + n])
            running -= stops
            if stop[0]:
                return
            if not any_set(running):
                break

        cost = _look(windows, t, 0.0, vectors[2], vectors[2], w, vectors[1])[0]
        pull = _distance(vectors[1], origin)
        for n in range(count):
            out.cost[t + n], details.pull[t + n] = lane(cost, n), lane(pull, n)
