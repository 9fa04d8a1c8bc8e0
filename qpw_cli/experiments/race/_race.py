"""The race: its settings, its problems, and one method's result on them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from qpw_cli import data, solver
from qpw_cli._arrays import Floats
from qpw_cli.experiments._exhibits import Row
from qpw_cli.experiments._experiment import Experiment, Settings, SourceKind, each
from qpw_cli.experiments._windows import (
    METHOD_HELP,
    Conventions,
    MaxIter,
    Q,
    Rho,
    Window,
    evenly,
    ignored_by,
    prices_of,
)
from qpw_cli.experiments.race._families import Family, draw
from qpw_cli.experiments.race._standings import present

_POINTS_A_CURVE = 60  # every one of the first passes, and ever fewer of the later


class Cell(Settings):
    family: Family | None = Field(
        None, description="Seeded problems: normal, outliers, flat, lattice, heavy or tiny."
    )
    size: int = Field(20, ge=3, le=1_000_000, description="The points in a family's problem.")
    dimension: int = Field(2, ge=1, le=100_000, description="The dimension of a family's problem.")
    seed: int = Field(0, ge=0, description="The seed of a family, or of the bootstrap.")
    window: Window = 5
    q: Q = 1.5
    start: Literal["point", "mean"] = Field(
        "point", description="Where a race starts: on the first 'point', or on the 'mean'."
    )
    accuracy: float = Field(
        1e-8, gt=0, lt=1, description="The error, over the points' median distance, that wins."
    )
    conventions: Conventions = "tables"
    rho: Rho = solver.RHO
    max_iter: MaxIter = solver.MAX_ITERATIONS
    method: str = Field("all", description=METHOD_HELP)
    problems: int = Field(
        200, ge=1, le=100_000, description="How many of a market's windows, or of a family."
    )


def _pinned(kind: SourceKind, name: str) -> dict[str, Any]:
    drawn = dict.fromkeys(("family", "size", "dimension", "seed"))
    return {
        "market": drawn,
        "points": drawn | {"window": None, "problems": None},
        "family": {"family": name, "window": None},
    }[kind]


def _idle(
    axes: Mapping[str, Sequence[str]], _: object, kinds: Collection[SourceKind]
) -> dict[str, str]:
    unused = set.intersection(*({*_pinned(kind, "")} for kind in kinds)) - {"family"}
    needs = {"window": "without a market", "problems": "on a file of points"}
    return ignored_by(axes["method"]) | {n: needs.get(n, "without --family") for n in unused}


def _problems(source: Any, cell: Cell) -> Iterator[tuple[str | int, Floats, Floats | None]]:
    """Each one's label, points and weights."""
    if cell.family:
        for n in range(cell.problems):
            yield n, draw(cell.family, cell.size, cell.dimension, cell.seed, n), None
    elif isinstance(source, data.Market):
        prices = prices_of(source)
        windows = len(prices) - cell.window + 1
        for t in evenly(range(windows), cell.problems):
            yield t, prices[t : t + cell.window], None
    else:
        for group, points, weights in source.sets():
            yield group or "", points, weights


def _curve(laps: list[solver.Lap], accuracy: float) -> list[list[float]]:
    """Passes, and the quartiles of the error after that many. An ended lap keeps its last."""
    most = max(1, *(lap.passes[-1] for lap in laps))
    grid = np.unique((np.geomspace(20, most + 20, _POINTS_A_CURVE) - 20).round())
    errors = [np.take(lap.errors, np.searchsorted(lap.passes, grid, "right") - 1) for lap in laps]
    quartiles = np.quantile(np.maximum(errors, accuracy), [0.25, 0.5, 0.75], axis=0)
    return [*np.vstack([grid, quartiles]).T.tolist()]


def measure(source: data.Market | data.Points | None, cell: Cell) -> Row:
    options = solver.Options.checked(cell.method, cell.conventions, None, cell.rho, cell.max_iter)
    laps = {
        label: solver.lap(points, weights, cell.q, options, cell.start == "mean", cell.accuracy)
        for label, points, weights in _problems(source, cell)
    }
    solved = [
        (len(x.errors) - 1, x.passes[-1], x.seconds) for x in laps.values() if x.ending == "solved"
    ]
    means = np.mean(solved, axis=0).tolist() if solved else [None] * 3
    return {
        "problems": len(laps),
        "solved": len(solved),
        **dict(zip(("iterations_mean", "passes_mean", "seconds_mean"), means, strict=True)),
        "_laps": [[label, x.ending, len(x.errors) - 1, x.passes[-1]] for label, x in laps.items()],
        "_curve": _curve(list(laps.values()), cell.accuracy),
    }


EXPERIMENT = Experiment(
    "qPWAWS against the other remedies, and against your own.",
    "Which method reaches the minimum on the most problems, and in the fewest passes?",
    Cell,
    each(measure),
    present,
    idle=_idle,
    pinned=_pinned,
    config="race_nyse",
)
