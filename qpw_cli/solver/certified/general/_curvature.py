"""Newton's step without a matrix.

The Hessian over q is M − (2 − q) Σ wᵢ uᵢuᵢᵀ, summed over the others, where M is L times the
identity plus the anchor's own term. Scaled by M, its eigenvalues lie in [0, 1] and fall short of 1
by at most 1 in all. So only one can be small, and conjugate gradients need few steps.
"""

import math

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, inlined
from qpw_cli.solver.kernels._scaling import Scaled
from qpw_cli.solver.kernels._sums import Place, Survey, bend, look_at, power
from qpw_cli.solver.kernels._vectors import EPS, add, assign, clear, dot, norm

SCRATCH_ROWS = 4
_MAX_STEPS = 30  # a guard: with one small eigenvalue, a handful reach any tolerance


@inlined
def anchor_weight(q: float, here: Survey) -> float:
    """The anchor's own w, or 0 on the anchor."""
    return here.held * power(here.radius, q - 1) / here.radius if here.radius > 0 else 0.0


@helper
def _stretch(place: Place, here: Survey, across: float, along: float, v: Floats) -> None:
    """Multiply v by one factor across z and by another along it."""
    inverse = 1 / here.radius if here.radius > 0 else 0.0
    radial = 0.0
    for j in range(len(v)):
        radial += place.z[j] * inverse * v[j]
    for j in range(len(v)):
        v[j] = across * v[j] + (along - across) * radial * (place.z[j] * inverse)


@helper
def _whiten(q: float, place: Place, here: Survey, v: Floats) -> None:
    """v = (M / L)^(−1/2) v"""
    ratio = anchor_weight(q, here) / here.L
    _stretch(place, here, 1 / math.sqrt(1 + ratio), 1 / math.sqrt(1 + (q - 1) * ratio), v)


@helper
def _scaled_hessian(
    problem: Scaled, place: Place, here: Survey, v: Floats, out: Floats, spare: Floats
) -> None:
    """out = M^(−1/2) H M^(−1/2) v. The anchor's huge term enters only as a share of M."""
    q, L = problem.q, here.L
    assign(spare, 1.0, v)
    _whiten(q, place, here, spare)
    bend(problem, place, spare, out)
    _whiten(q, place, here, out)
    w = anchor_weight(q, here)
    assign(spare, 1.0, v)
    _stretch(place, here, w / (L + w), (q - 1) * w / (L + (q - 1) * w), spare)
    for j in range(len(v)):
        out[j] = out[j] / L + spare[j]


@helper
def newton_step(
    problem: Scaled,
    place: Place,
    here: Survey,
    pull: Floats,
    tol: float,
    step: Floats,
    scratch: Floats,
) -> None:
    """Solve H step = pull, to the relative residual `tol`."""
    residual, direction, product, spare = scratch[0], scratch[1], scratch[2], scratch[3]
    clear(step)
    assign(residual, 1.0, pull)
    _whiten(problem.q, place, here, residual)
    size = norm(residual)
    if size < 1e-300:  # its inverse would overflow
        return
    assign(residual, 1 / size, residual)
    assign(direction, 1.0, residual)
    remaining = 1.0
    for _ in range(_MAX_STEPS):
        _scaled_hessian(problem, place, here, direction, product, spare)
        curvature, floor = dot(direction, product), 4 * EPS * dot(direction, direction)
        length = remaining / max(curvature, floor)
        add(step, length, direction)
        add(residual, -length, product)
        before, remaining = remaining, dot(residual, residual)
        if curvature <= floor or remaining <= tol * tol:
            break
        assign(direction, remaining / before, direction)
        add(direction, 1.0, residual)
    _whiten(problem.q, place, here, step)
    assign(step, size / here.L, step)


@helper
def softness(problem: Scaled, place: Place, here: Survey, scratch: Floats) -> float:
    """Estimate the scaled Hessian's least eigenvalue: closely if it is small, where it matters.

    A small one belongs to a line that all the strong points are near. So power iteration from
    the direction of the strongest finds it at once.
    """
    v, product, spare = scratch[0], scratch[1], scratch[2]
    distance = look_at(problem, place, here.strongest)
    assign(v, 1 / distance, place.e)
    least = 1.0
    for _ in range(3):  # a small eigenvalue is far from the rest, so each round gains digits
        _scaled_hessian(problem, place, here, v, product, spare)
        least = dot(v, product)
        add(v, -1.0, product)
        size = norm(v)
        if size < 1e-6:  # nothing is soft, as at q = 2
            break
        assign(v, 1 / size, v)
    return max(least, 0.0)
