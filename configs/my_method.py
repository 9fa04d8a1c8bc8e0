"""An example plug-in. Copy it, and put your own idea in its place.

qpw cost -d djia -m 5 --plugin configs/my_method.py --method qpwaws,damped,heavy_ball:push=0.1
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qpw_cli import Problem

Point = NDArray[np.float64]


def damped(problem: Problem, y: Point, *, share: float = 0.5) -> Iterator[Point]:
    """Go a share of the way to Weiszfeld's next iterate."""
    while True:
        y = y + share * (problem.weiszfeld(y) - y)
        yield y


def heavy_ball(problem: Problem, y: Point, *, push: float = 0.05) -> Iterator[Point]:
    """Weiszfeld's step, and a share of the step before it once more."""
    before = y
    while True:
        y, before = problem.weiszfeld(y) + push * (y - before), y
        yield y
