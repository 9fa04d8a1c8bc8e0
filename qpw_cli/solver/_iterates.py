"""What the experiments need to see of the paper's methods, beyond their results."""

from typing import NamedTuple

from qpw_cli._arrays import Floats
from qpw_cli.solver._inputs import UNWEIGHTED, as_points, as_weighted_points
from qpw_cli.solver._outcome import Outcome
from qpw_cli.solver._rules import Rules
from qpw_cli.solver._solution import Solution, first_of
from qpw_cli.solver.batched._eight_lanes import Details, lane_workspace
from qpw_cli.solver.batched._windows import batched_windows


class Trace(NamedTuple):
    solution: Solution
    path: Floats  # the start, then every iterate
    trials: int


def trace(
    points: Floats,
    q: float,
    rules: Rules,
    start: Floats | None = None,
    weights: Floats | None = None,
) -> Trace:
    """Run one of the paper's methods once, keeping its iterates."""
    x, xi = as_weighted_points(points, weights)
    room = lane_workspace(x.shape[1], rules.max_iter + 4)
    out, details = batched_windows(x, xi, len(x), q, rules, start, room=room)
    return Trace(
        first_of(out), room.path[: out.iterations[0] + 1, :, 0].copy(), int(details.trials[0])
    )


def study(prices: Floats, window: int, q: float, rules: Rules) -> tuple[Outcome, Details]:
    """Run one of the paper's methods on every window."""
    return batched_windows(as_points("prices", prices), UNWEIGHTED, window, q, rules)
