"""A strategy of your own, to copy and change. docs/strategies.md explains it.

Try it with: qpw strategies --plugin configs/my_strategy.py
"""

import numpy as np

from qpw_cli import move_toward


def peak(history, *, window=5, epsilon=10.0):
    """Bet that each price returns to its highest of the last `window` periods."""
    b = np.full(len(history.assets), 1 / len(history.assets))
    while True:
        yield b  # the weights for the next period; then history gains a row
        prices = history.prices
        b = move_toward(b, prices[-window:].max(axis=0) / prices[-1], epsilon)
