"""Two answers that need no iteration: the mean, and the middle of a segment of minima."""

import math

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, inlined
from qpw_cli.solver.certified.general._precise_gradient import Pair, times
from qpw_cli.solver.kernels._scaling import Scaled, weight
from qpw_cli.solver.kernels._vectors import EPS, exact_sum

# Parts of an exact sum do not overlap, and a float's range has room for about 40 of them. Each may
# have a single bit, though.
PARTS = 2100
_WEIGHTLESS = 1e-13  # of the heaviest weight; such a point does not tilt a segment


@helper
def _grow(parts: Floats, count: int, x: float) -> int:
    """Add x to a sum that is held exactly, as Shewchuk (1997) does. Return its number of parts."""
    kept = 0
    for n in range(count):
        x, lost = exact_sum(x, parts[n])
        if lost != 0:
            parts[kept] = lost
            kept += 1
    parts[kept] = x
    return kept + 1


@inlined
def _term(problem: Scaled, i: int, j: int) -> Pair:
    x = (problem.points[i, j] * problem.scale if j >= 0 else 1.0, 0.0)
    return times(x, (problem.weights[i] * problem.weight_scale, 0.0)) if len(problem.weights) else x


@inlined
def _moment(problem: Scaled, j: int, parts: Floats) -> Pair:
    """Σ ξᵢ xᵢⱼ to 19 digits or more. For j = −1, every xᵢⱼ is 1."""
    m, high, low, size = len(problem.points), 0.0, 0.0, 0.0
    for i in range(m):
        term = _term(problem, i, j)
        high, lost = exact_sum(high, term[0])
        low, size = low + (lost + term[1]), size + abs(term[0])
    # That sum is off by at most (m ε)² size. Where too much has cancelled, hold it exactly.
    if abs(high) < 1e3 * m * m * EPS * size:
        count, high, low = 0, 0.0, 0.0
        for i in range(m):
            for part in _term(problem, i, j):
                count = _grow(parts, count, part)
        for n in range(count):
            high, lost = exact_sum(high, parts[n])
            low += lost
    return exact_sum(high, low)


@helper
def exact_mean(problem: Scaled, parts: Floats, out: Floats) -> None:
    """In scaled coordinates. Opposite outliers cancel exactly, however large."""
    total = _moment(problem, -1, parts)
    for j in range(len(out)):
        moment = _moment(problem, j, parts)
        mean = moment[0] / total[0]
        back = times((mean, 0.0), total)  # which shows what the division lost
        out[j] = mean + ((moment[0] - back[0]) + (moment[1] - back[1])) / total[0]


@helper
def segment_middle(problem: Scaled, y: Floats, out: Floats) -> None:
    """For points on a line, and a y between the middle two of them. All is scaled."""
    points, axis, widest = problem.points, 0, 0.0
    for j in range(len(y)):  # on a line, the widest coordinate puts the points in order
        width = 0.0
        for i in range(len(points)):
            width += (
                weight(problem.weights, i)
                * problem.weight_scale
                * abs(points[i, j] * problem.scale - y[j])
            )
        if width > widest:
            axis, widest = j, width
    # y may be on either end, so the level gap is the one on its left or the one on its right.
    least = math.inf
    for side in (1.0, -1.0):
        surplus, before, after, a, b = 0.0, -math.inf, math.inf, 0, 0
        for i in range(len(points)):
            xi = weight(problem.weights, i) * problem.weight_scale
            at = side * (points[i, axis] * problem.scale - y[axis])
            surplus += xi if at <= 0 else -xi
            if xi > _WEIGHTLESS and before < at <= 0:
                before, a = at, i
            if xi > _WEIGHTLESS and 0 < at < after:
                after, b = at, i
        if abs(surplus) < least:
            least = abs(surplus)
            for j in range(len(y)):
                out[j] = (points[a, j] * problem.scale + points[b, j] * problem.scale) / 2
