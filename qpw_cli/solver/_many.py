"""Many unrelated problems: a stack of them, or the groups of one set of points."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qpw_cli._arrays import Floats, Ints, read_only
from qpw_cli._errors import InputError
from qpw_cli.solver._inputs import UNWEIGHTED, as_reals
from qpw_cli.solver._outcome import EMPTY, Outcome, new_outcome
from qpw_cli.solver._rules import CERTIFIED_TOL, MAX_ITERATIONS, Rules
from qpw_cli.solver.certified._solve import certified_batch
from qpw_cli.solver.kernels._scaling import Batch
from qpw_cli.solver.kernels._threads import for_blocks

_BLOCK = 2**17  # numbers, whose float64 copy stays in the cache
_MANY = 2000  # numbers; with fewer in all, the general solver is done before a kernel is loaded


def _as_stack(
    stack: ArrayLike, weights: ArrayLike | None
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    x = as_reals("stack", stack)
    if x.ndim < 2 or not x.shape[-1]:
        raise InputError(f"stack must have the shape (..., m, d), not {x.shape}.")
    if weights is None:
        return x, None
    xi = as_reals("weights", weights)
    try:
        return x, np.broadcast_to(
            np.ma.filled(xi.astype(float), np.nan) if np.ma.is_masked(xi) else xi, x.shape[:-1]
        )
    except ValueError:
        raise InputError(
            f"weights of the shape {xi.shape} do not broadcast to {x.shape[:-1]}, one a point."
        ) from None


def _block(x: NDArray[Any], first: int, end: int, inner: int) -> Floats:
    """Problems first … end − 1 as float64, with NaN where a mask was. Nothing else is copied."""
    outer = x.shape[:-inner] or (1,)
    if x.flags.c_contiguous:
        part = x.reshape(math.prod(outer), *x.shape[-inner:])[first:end]
    else:
        part = (x if x.ndim > inner else x[np.newaxis])[
            np.unravel_index(np.arange(first, end), outer)
        ]
    return np.ascontiguousarray(np.ma.filled(part.astype(np.float64, copy=False), np.nan))


def solve_stack(
    stack: ArrayLike, q: float, weights: ArrayLike | None, omit: bool, threads: int
) -> tuple[Outcome, tuple[int, ...]]:
    """The results in a row, and the stack's leading shape."""
    x, xi = _as_stack(stack, weights)
    *outer, m, d = x.shape
    count, step = math.prod(outer), max(_BLOCK // max(m * d, 1), 1)
    out = new_outcome(count, d)

    def refuse(name: str, faulty: NDArray[np.bool_], first: int, problem: str) -> None:
        if faulty.any():
            t, *inner = np.argwhere(faulty)[0].tolist()
            index = ", ".join(
                map(str, [*np.unravel_index(first + t, outer), *inner] if outer else inner)
            )
            raise InputError(f"{name}{f'[{index}]' if index else ''} {problem}")

    @np.errstate(all="ignore")
    def work(block: int, stop: Ints) -> None:
        first, end = block * step, min((block + 1) * step, count)
        points, kept = _block(x, first, end, 2), np.ones((end - first, m), np.bool_)
        hole = "is NaN or masked. Pass nan_policy='omit' to leave out such points."
        if not math.isfinite(points.sum()):
            refuse("stack", np.isinf(points), first, "is infinite. Every value must be finite.")
            if not omit:
                refuse("stack", np.isnan(points), first, hole)
            kept = ~np.isnan(np.einsum("tmj->tm", 0 * points))
        shares = UNWEIGHTED
        if xi is not None:
            shares = _block(xi, first, end, 1)
            refuse("weights", (shares < 0) | np.isinf(shares), first, "is negative or infinite.")
            refuse("weights", np.isnan(shares) & (not omit), first, hole)
            kept &= shares > 0
        sizes = np.count_nonzero(kept, axis=1).astype(np.int64)
        refuse("stack", (sizes == 0) & (not omit), first, "has no point of positive weight.")
        rows = slice(None) if kept.all() else np.flatnonzero(kept)
        flat = (points.reshape(-1, d)[rows], shares.ravel()[rows] if xi is not None else shares)
        batch = Batch(read_only(flat[0]), read_only(flat[1]), np.cumsum(sizes) - sizes, sizes, q)
        part = Outcome._make(field[first:end] for field in out)
        part.point[sizes == 0] = part.cost[sizes == 0] = part.gap[sizes == 0] = np.nan
        part.status[sizes == 0], part.unique[sizes == 0] = EMPTY, False
        certified_batch(
            batch, np.flatnonzero(sizes), CERTIFIED_TOL, MAX_ITERATIONS, part, stop, x.size > _MANY
        )

    for_blocks(work, -(-count // step), threads, step * m * d * 20)
    return out, tuple(outer)


def solve_groups(
    points: Floats,
    weights: Floats | None,
    groups: Sequence[Ints],
    q: float,
    rules: Rules,
    threads: int,
) -> Outcome:
    """By the certified method, for finite points and the rows of each group."""
    if weights is not None:
        groups = [rows[weights[rows] > 0] for rows in groups]
    rows, sizes = np.concatenate(groups), np.array(list(map(len, groups)), np.int64)
    shares = UNWEIGHTED if weights is None else read_only(weights[rows])
    batch = Batch(read_only(points[rows]), shares, np.cumsum(sizes) - sizes, sizes, q)
    out, order = new_outcome(len(sizes), points.shape[1]), np.argsort(sizes, kind="stable")
    # Groups of like size share a vector.
    blocks = np.split(
        order, 1 + np.flatnonzero(np.diff(np.cumsum(sizes[order]) * points.shape[1] // _BLOCK))
    )

    def work(block: int, stop: Ints) -> None:
        certified_batch(
            batch, blocks[block], rules.tol, rules.max_iter, out, stop, points.size > _MANY
        )

    for_blocks(work, len(blocks), threads, int(sizes.max()) * points.shape[1] * rules.max_iter)
    return out
