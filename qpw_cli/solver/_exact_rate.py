"""The exact asymptotic rate of Weiszfeld's iteration. docs/method.md derives it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qpw_cli._arrays import Floats

_CHUNK = 2**18  # numbers, which bounds the temporaries


def _lengths(offsets: Floats) -> Floats:
    """The lengths of windows × m × d offsets, with ∞ for 0, which makes their weight 0."""
    lengths = np.sqrt(np.einsum("tmj,tmj->tm", offsets, offsets))
    return np.where(lengths > 0, lengths, np.inf)


def _rates(windows: Floats, q: float, minima: Floats) -> Floats:
    offsets = windows - minima[:, np.newaxis]
    lengths = _lengths(offsets)
    w = lengths ** (q - 2)
    # With rows Bᵢ = √(wᵢ / Σw) uᵢ, the Jacobian is (2 − q) BᵀB. B Bᵀ has the same top eigenvalue.
    shares = w / np.maximum(w.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    B = offsets * (np.sqrt(shares) / lengths)[..., np.newaxis]
    smaller = B @ B.mT if B.shape[1] <= B.shape[2] else B.mT @ B
    rates = (2 - q) * np.linalg.eigvalsh(smaller)[:, -1]

    if q > 1:
        return np.where(np.isinf(lengths).any(axis=1), 0.0, rates)
    # The iterates only approach a minimum that is a data point, so test the nearest one itself.
    nearest = np.where(np.isinf(lengths), 0, lengths).argmin(axis=1)
    offsets = windows - windows[np.arange(len(windows)), nearest, np.newaxis]
    lengths = _lengths(offsets)
    pull = np.linalg.norm(np.einsum("tmj,tm->tj", offsets, 1 / lengths), axis=1)
    ratio = pull / np.isinf(lengths).sum(axis=1)
    return np.where(ratio <= 1, ratio, rates)


def exact_rates(prices: Floats, window: int, q: float, minima: Floats) -> Floats:
    """The factor by which the error finally shrinks in each step, for each window's minimum.

    Off the data points it is the top eigenvalue of the Jacobian (2 − q) Σ wᵢ uᵢuᵢᵀ / Σ wᵢ. On one
    it is the paper's: ‖∇D‖ / ξ at q = 1, and 0 above.
    """
    windows = sliding_window_view(prices, window, axis=0).mT
    chunk = max(_CHUNK // windows[0].size, 1)
    parts = (slice(first, first + chunk) for first in range(0, len(minima), chunk))
    return np.concatenate([_rates(windows[part], q, minima[part]) for part in parts])
