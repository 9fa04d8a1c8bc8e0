"""Anticor (Borodin, El-Yaniv and Gogan, 2004).

An expert with the window w compares the last w periods with the w before. It moves weight from an
asset that has done well to one that has done worse, if the second tends to follow the first.
"""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from qpw_cli._arrays import Floats
from qpw_cli._jit import helper, kernel
from qpw_cli.portfolio.strategies._history import History
from qpw_cli.portfolio.strategies._parts import equal_weights, shares

_SHORTEST_WINDOW = 2  # a correlation needs two periods
LongestWindow = Annotated[int, Field(ge=_SHORTEST_WINDOW, le=100_000)]


def anticor(history: History, *, window: LongestWindow = 30) -> Iterator[Floats]:
    """Hold the mean, weighted by their wealth, of one expert for each w from 2 to `window`."""
    experts = np.tile(equal_weights(history), (window - _SHORTEST_WINDOW + 1, 1))
    log_wealth = np.zeros(len(experts))
    while True:
        yield shares(log_wealth) @ experts
        log_wealth += np.log(experts @ history.relatives[-1])
        _update_experts(experts, np.log(history.relatives[-2 * window :]))


@kernel
def _update_experts(experts: Floats, log_relatives: Floats) -> None:
    """Update the weights of each expert whose two blocks of periods have ended."""
    t = len(log_relatives)
    for number in range(len(experts)):
        w = _SHORTEST_WINDOW + number
        if t >= 2 * w:
            older, _ = _standardised(log_relatives[t - 2 * w : t - w])
            newer, newer_means = _standardised(log_relatives[t - w :])
            _transfer(experts[number], _correlations(older, newer), newer_means)


@helper
def _standardised(block: Floats) -> tuple[Floats, Floats]:
    """Return the columns centred and scaled to length 1, or 0 if constant, and their means."""
    w, d = block.shape
    scaled, means = np.zeros((w, d)), np.zeros(d)
    for j in range(d):
        total, varies = 0.0, False
        for k in range(w):
            total += block[k, j]
            varies |= block[k, j] != block[0, j]
        means[j] = total / w
        if varies:
            squares = 0.0
            for k in range(w):
                squares += (block[k, j] - means[j]) ** 2
            scale = 1 / math.sqrt(squares)
            for k in range(w):
                scaled[k, j] = (block[k, j] - means[j]) * scale
    return scaled, means


@helper
def _correlations(older: Floats, newer: Floats) -> Floats:
    """Return c, where c[i, j] correlates asset i in the older block with j in the newer."""
    w, d = older.shape
    c = np.zeros((d, d))
    for i in range(d):
        for k in range(w):
            factor = older[k, i]
            for j in range(d):
                c[i, j] += factor * newer[k, j]
    return c


@helper
def _transfer(b: Floats, c: Floats, means: Floats) -> None:
    """Share out each asset's weight in proportion to its claims. Without claims, it stays."""
    d = len(b)
    reversal, claims, moved = np.empty(d), np.empty(d), np.zeros(d)
    for i in range(d):
        reversal[i] = max(0.0, -c[i, i])
    for i in range(d):
        total = 0.0
        for j in range(d):
            has_claim = (c[i, j] > 0) & (means[i] >= means[j])
            claims[j] = c[i, j] + reversal[i] + reversal[j] if has_claim else 0.0
            total += claims[j]
        if total > 0:
            for j in range(d):
                moved[j] += b[i] / total * claims[j]
        else:
            moved[i] += b[i]
    for j in range(d):
        b[j] = moved[j]
