"""What the experiments on rolling windows share: their settings, their prices and their counts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

from qpw_cli import data, portfolio, solver
from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli._text import listed, printable
from qpw_cli.experiments._exhibits import Row
from qpw_cli.experiments._experiment import Settings, Study, grouped, label_of

if TYPE_CHECKING:
    Studied = tuple[solver.Outcome, solver.Details]

T = TypeVar("T")

METHOD_HELP = (
    "certified, qpwaws, qpwa, perturbed, smoothed, dropped, best_point, optimal_escape, relaxed, "
    "nesterov, or a generator of --plugin. NAME:KEY=VALUE changes a setting."
)
Rho = Annotated[float, Field(gt=0, lt=1, description="The factor that shortens a failed escape.")]
Conventions = Annotated[
    solver.Conventions,
    Field(description="Algorithm 1 as the 'tables' were computed, or as 'printed'."),
]


Window = Annotated[int, Field(ge=1, description="How many periods a window holds, m.")]
Q = Annotated[float, Field(ge=1, le=2, description="The power, from 1 (median) to 2 (mean).")]
MaxIter = Annotated[int, Field(ge=1, le=100_000, description="The most iterations of one solve.")]


class WindowCell(Settings):
    window: Window = 5
    q: Q = 1.5
    conventions: Conventions = "tables"
    tol: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The tolerance of a solve, by default 1e-9, or 1e-11 for certified.",
    )
    rho: Rho = solver.RHO
    max_iter: MaxIter = solver.MAX_ITERATIONS

    def options(self, method: str = "qpwaws") -> solver.Options:
        return solver.Options.checked(method, self.conventions, self.tol, self.rho, self.max_iter)


class MethodCell(WindowCell):
    method: str = Field("qpwaws", description=METHOD_HELP)


@lru_cache(maxsize=1)
def prices_of(market: data.Market) -> Floats:
    prices = portfolio.price_levels(market.relatives.to_numpy())
    if not portfolio.in_range(prices):
        raise InputError(
            "The relatives compound to prices outside 1e-43 to 1e43. Check --values, or use "
            "fewer periods."
        )
    return prices


# The paper's Tables 2 to 5 all rest on the same solves, which take 50 MB.
_solved: WeakKeyDictionary[data.Market, dict[Any, Studied]] = WeakKeyDictionary()
_MOST_KEPT = 6_000_000  # coordinates, of one market's medians


def studied(market: data.Market, cell: WindowCell, method: str, afresh: bool = False) -> Studied:
    """Every window's solve, with details. Those of the paper's methods are kept, up to a limit."""
    options, kept = cell.options(method), _solved.setdefault(market, {})
    key = (cell.window, cell.q, options)
    if afresh or (found := kept.get(key)) is None:
        found = solver.study(prices_of(market), cell.window, cell.q, options)
        if options.method.batched and (len(kept) + 1) * market.relatives.size <= _MOST_KEPT:
            kept[key] = found
    return found


def medians(market: data.Market, cell: WindowCell, method: str) -> solver.Outcome:
    """Without the details, which the certified method is slow to give."""
    if method == "certified":
        return solver.roll(prices_of(market), cell.window, cell.q, cell.options(method))
    return studied(market, cell, method)[0]


def middle_window(market: data.Market, window: int) -> tuple[Floats, int]:
    """The prices of the window that figures draw, and the number of its first period."""
    prices = prices_of(market)
    first = (len(prices) - window) // 2
    return prices[first : first + window], first + 1


def which_windows(rows: Sequence[Row]) -> str:
    """A sentence for a caption, naming the windows that `rows` came from."""
    spans = grouped(rows, ("dataset", "first_period", "window"))
    words = (f"{label_of('dataset', name)} {first} to {first + m - 1}" for name, first, m in spans)
    return f"Each panel shows its data set's middle window, of periods: {'; '.join(words)}."


def spread(metric: str, values: Floats | Ints) -> Row:
    """The mean and the sample standard deviation, each None with too few values."""
    return {
        f"{metric}_mean": float(np.mean(values)) if len(values) else None,
        f"{metric}_std": float(np.std(values, ddof=1)) if len(values) > 1 else None,
    }


def counts(statuses: Ints, baseline: Ints | None = None) -> Row:
    row = {"windows": len(statuses), "not_converged": int((statuses != solver.CONVERGED).sum())}
    if baseline is not None:
        row["baseline_not_converged"] = int((baseline != solver.CONVERGED).sum())
        row["baseline_stuck"] = int((baseline == solver.STUCK).sum())
    return row


_COUNTED = {
    "not_converged": "did not converge",
    "no_rate": "had too few iterates for a rate",
    "baseline_not_converged": "did not converge under qPWA",
    "baseline_stuck": "left qPWA stuck",
}


def count_notes(rows: Sequence[Row]) -> list[str]:
    """A sentence on the windows that went wrong, if any did."""
    totals = {words: sum(row.get(name, 0) for row in rows) for name, words in _COUNTED.items()}
    found = ", ".join(f"{total:,} {words}" for words, total in totals.items() if total)
    return [f"Of {sum(row['windows'] for row in rows):,} windows, {found}."] if found else []


def evenly(rows: Iterable[T], most: int) -> list[T]:
    """At most `most` of the rows, evenly spaced, the first and the last among them."""
    rows = list(rows)
    places = np.linspace(0, len(rows) - 1, min(most, len(rows)))
    return [rows[round(place)] for place in places]


def method_name(method: str) -> str:
    """As a caption or a legend spells it."""
    return {"qpwa": "qPWA", "qpwaws": "qPWAWS"}.get(method) or printable(method)


def ignored_by(methods: Sequence[str]) -> dict[str, str]:
    """The settings that none of the methods uses, as `Experiment.idle` gives them."""
    ignored = set.intersection(*(solver.as_method(method).ignores for method in methods))
    return dict.fromkeys(sorted(ignored), f"with the method {listed(methods)}")


def which_methods(study: Study) -> str:
    methods = study.axes["method"]
    return method_name(methods[0]) if len(methods) == 1 else "each method"
