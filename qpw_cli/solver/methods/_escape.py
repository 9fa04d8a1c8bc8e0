"""Steps 5 to 12 of the paper's Algorithm 1: the step off a data point. Comments number them.

The paper's tables were computed with four departures from the printed algorithm. Two are marked
TABLES here. The others are the `radius` of `Rules`, and the 1-norm in the loop's step 13.
"""

from collections.abc import Callable

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.solver._problems import WeberProblem
from qpw_cli.solver._rules import MAX_TRIALS, Rules


def others(
    problem: WeberProblem, y: Floats, distances: Floats, radius: float
) -> tuple[Floats, np.float64, np.float64]:
    """Step 5, at y = xₖ. Return ∇D, the Σ ξᵢ ‖xₖ − xᵢ‖^(q−2) over i ≠ k, and ξₖ."""
    x, xi, q = problem
    k = distances < radius  # repeats of a point add their weights
    w = xi[~k] * distances[~k] ** (q - 2)
    return q * (w @ (y - x[~k])), w.sum(), xi[k].sum()


def escape(
    y: Floats,
    at_y: tuple[Floats, np.float64, np.float64],
    *,
    q: float,
    C: Callable[[Floats], float],
    rules: Rules,
) -> Floats | None:
    """Steps 6 to 12, given step 5 and the cost C. Return the next iterate, or None at a minimum."""
    D, L, xi_k = at_y

    if q == 1:
        if np.linalg.norm(D) <= xi_k:
            return None  # 6
        T, lam = y - D / L, xi_k / np.linalg.norm(D)
        return np.asarray((1 - lam) * T + lam * y)  # 7

    if np.linalg.norm(D) == 0:
        return None  # 9
    if q == 2:  # The paper leaves this out, since Weiszfeld's step is defined on a point too.
        return np.asarray(y - D / (q * (L + xi_k)))
    if not rules.printed:
        D = D / q  # TABLES: the direction lacks the gradient's factor q
    lam = (np.linalg.norm(D) ** (2 - q) / xi_k) ** (1 / (q - 1))
    lam = np.minimum(lam / q if rules.printed else lam, 1)  # 10. TABLES: no division by q
    cost_on_point = C(y)
    for _ in range(MAX_TRIALS):
        trial = np.asarray(y - lam * D)
        if C(trial) < cost_on_point:
            return trial  # 12
        if (trial == y).all():  # in floating point the search need not end by itself
            break
        lam = rules.rho * lam  # 11
    return None
