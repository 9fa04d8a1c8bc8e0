"""Solve many unrelated problems: a stack of them, or the groups of one set of points."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qpw_cli._arrays import Bools, Floats, Ints, read_only
from qpw_cli._errors import InputError
from qpw_cli.solver._inputs import UNWEIGHTED, as_reals
from qpw_cli.solver._labels import weight_order
from qpw_cli.solver._outcome import EMPTY, Outcome, new_outcome
from qpw_cli.solver._rules import CERTIFIED_TOL, MAX_ITERATIONS, Rules
from qpw_cli.solver.certified._solve import certified_batch
from qpw_cli.solver.kernels._scaling import Batch
from qpw_cli.solver.kernels._threads import for_blocks

_BLOCK_SIZE = 2**17  # coordinates in a block: as float64 they take 1 MB, and stay in the cache
# Up to this many coordinates in all, the general solver finishes before a fast path has loaded.
_SMALL_INPUT = 2000
_TYPICAL_ITERATIONS = 20  # a generous figure, used only to estimate how long a block takes


def solve_stack(
    stack: ArrayLike, q: float, weights: ArrayLike | None, omit: bool, threads: int
) -> tuple[Outcome, tuple[int, ...]]:
    """Solve a stack of shape (..., m, d). Return the flattened results, and the shape (...).

    With `omit`, a point with a NaN or a mask is left out. Without it, such a point is an error.
    """
    x = as_reals("stack", stack)
    if x.ndim < 2 or x.shape[-1] == 0:
        raise InputError(f"stack must have the shape (..., m, d) with d ≥ 1, not {x.shape}.")
    xi = None
    if weights is not None:
        xi = _broadcast_weights(weights, x.shape[:-1])[..., weight_order(stack, weights)]
    shape, (m, d) = x.shape[:-2], x.shape[-2:]
    count = math.prod(shape)
    per_block = max(_BLOCK_SIZE // max(m * d, 1), 1)
    use_fast_path = x.size > _SMALL_INPUT
    out = new_outcome(count, d)

    @np.errstate(all="ignore")
    def solve_block(block: int, stop: Ints) -> None:
        first, end = block * per_block, min((block + 1) * per_block, count)
        batch = _read_batch(x, xi, q, omit, first, end)
        results = Outcome._make(field[first:end] for field in out)
        empty = batch.sizes == 0
        results.point[empty] = results.cost[empty] = results.gap[empty] = np.nan
        results.status[empty], results.unique[empty] = EMPTY, False
        chosen = np.flatnonzero(~empty)
        certified_batch(batch, chosen, CERTIFIED_TOL, MAX_ITERATIONS, results, stop, use_fast_path)

    effort = per_block * m * d * _TYPICAL_ITERATIONS
    for_blocks(solve_block, math.ceil(count / per_block), threads, effort)
    return out, shape


def _broadcast_weights(weights: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    xi = as_reals("weights", weights)
    if np.ma.is_masked(xi):  # broadcasting would drop the mask
        xi = np.ma.filled(xi.astype(float), np.nan)
    try:
        return np.broadcast_to(xi, shape)
    except ValueError:
        raise InputError(
            f"weights must broadcast to the shape {shape}, one per point, but have {xi.shape}."
        ) from None


def _read_batch(
    x: NDArray[Any], xi: NDArray[Any] | None, q: float, omit: bool, first: int, end: int
) -> Batch:
    """Validate problems `first` to `end` − 1, and pack the points that count into a batch."""
    shape, d = x.shape[:-2], x.shape[-1]

    def reject(name: str, invalid: Bools, complaint: str) -> None:
        """Raise `InputError` at the first invalid entry, indexed as in the caller's array."""
        if not invalid.any():
            return
        problem, *within = np.argwhere(invalid)[0].tolist()
        if index := [*np.unravel_index(first + problem, shape), *within]:
            name += f"[{', '.join(map(str, index))}]"
        raise InputError(f"{name} {complaint}")

    is_missing = "is NaN or masked. Pass nan_policy='omit' to leave out such points."
    points = _read_block(x, shape, first, end)
    kept = np.ones(points.shape[:2], np.bool_)
    if not math.isfinite(points.sum()):  # a finite sum clears the whole block at little cost
        reject("stack", np.isinf(points), "is infinite. Every value must be finite.")
        if not omit:
            reject("stack", np.isnan(points), is_missing)
        # A faster isnan(points).any(axis=2). Multiplying by 0 keeps the sums from overflowing.
        kept = ~np.isnan(np.einsum("tmj->tm", 0 * points))
    weights = UNWEIGHTED
    if xi is not None:
        weights = _read_block(xi, shape, first, end)
        invalid = (weights < 0) | np.isinf(weights)
        reject("weights", invalid, "is negative or infinite. Give finite weights of at least 0.")
        if not omit:
            reject("weights", np.isnan(weights), is_missing)
        kept &= weights > 0
    sizes = np.count_nonzero(kept, axis=1).astype(np.int64)
    if not omit:
        is_empty = "has no point of positive weight. Pass nan_policy='omit' to skip such problems."
        reject("stack", sizes == 0, is_empty)

    rows = slice(None) if kept.all() else np.flatnonzero(kept)  # a slice makes no copy
    if xi is not None:
        weights = weights.ravel()[rows]
    return _as_batch(points.reshape(-1, d)[rows], weights, sizes, q)


def _read_block(array: NDArray[Any], shape: tuple[int, ...], first: int, end: int) -> Floats:
    """Return problems `first` to `end` − 1 as float64, with NaN for masked values.

    The leading axes of `array`, which have the given `shape`, number the problems.
    """
    if array.flags.c_contiguous or not shape:
        block = array.reshape(math.prod(shape), *array.shape[len(shape) :])[first:end]
    else:  # reshaping would copy the whole array
        block = array[np.unravel_index(np.arange(first, end), shape)]
    return np.ascontiguousarray(np.ma.filled(block.astype(np.float64, copy=False), np.nan))


def _as_batch(points: Floats, weights: Floats, sizes: Ints, q: float) -> Batch:
    """Return the batch whose problems are consecutive runs of rows, of the given sizes."""
    return Batch(read_only(points), read_only(weights), np.cumsum(sizes) - sizes, sizes, q)


def solve_groups(
    points: Floats,
    weights: Floats | None,
    groups: Sequence[Ints],
    q: float,
    rules: Rules,
    threads: int,
) -> Outcome:
    """Solve one problem per group by the certified method. A group lists rows of finite points."""
    if weights is not None:
        groups = [rows[weights[rows] > 0] for rows in groups]
    rows = np.concatenate(groups)
    sizes = np.array([len(group) for group in groups], np.int64)
    batch = _as_batch(points[rows], UNWEIGHTED if weights is None else weights[rows], sizes, q)
    d = points.shape[1]
    use_fast_path = points.size > _SMALL_INPUT
    out = new_outcome(len(sizes), d)

    # The fast path solves several groups in lockstep, which wastes least if their sizes are alike.
    by_size = np.argsort(sizes, kind="stable")
    block_numbers = np.cumsum(sizes[by_size]) * d // _BLOCK_SIZE
    blocks = np.split(by_size, 1 + np.flatnonzero(np.diff(block_numbers)))

    def solve_block(block: int, stop: Ints) -> None:
        certified_batch(batch, blocks[block], rules.tol, rules.max_iter, out, stop, use_fast_path)

    for_blocks(solve_block, len(blocks), threads, int(sizes.max()) * d * rules.max_iter)
    return out
