"""The tables and figures of a race: the ranking, the error curves and the performance profile."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qpw_cli.experiments._exhibits import CsvFile, Exhibit, Row, TableColumn, TableSpec
from qpw_cli.experiments._experiment import Study, column, grouped, label_of, method_name
from qpw_cli.experiments._plots import (
    integer_x_ticks,
    label_log10_axis,
    panel_charts,
    style_of_method,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The axes that define a set of problems. Tables and figures show them together as one name.
_PROBLEM_AXES = ("dataset", "family", "size", "dimension", "seed", "window", "problems")
_FAILURE_WORDS = {"stuck": "stuck", "max_iter": "at the limit", "stopped": "stopped short"}
_MIN_PASSES_SHOWN = 4  # so that the x axis has several whole ticks
# The x axis ends at this multiple of the curves' median length, so that none squeezes the others.
_MAX_MEDIAN_LENGTHS = 3


class ProblemResult(NamedTuple):
    """How one method did on one problem. The metric `_results` is a list of these."""

    problem: str | int
    ending: str  # "solved", or a key of _FAILURE_WORDS
    iterations: int
    passes: int  # a pass computes the distances to all points once


class CurvePoint(NamedTuple):
    """The quartiles of the error after some passes. The metric `_curve` is a list of these."""

    passes: float
    low: float
    median: float
    high: float


def _results_of(row: Row) -> list[ProblemResult]:
    return [ProblemResult(*values) for values in row["_results"]]


def _problem_set_name(study: Study, row: Row) -> str:
    """Return a name such as "NYSE(N), m = 5" or "normal, 20 × 2"."""
    varying = study.varying_axes()
    parts = [label_of("dataset", row["dataset"])]
    if row["family"]:
        parts.append(f"{row['size']} × {row['dimension']}")
        if "seed" in varying:
            parts.append(f"seed {row['seed']}")
    elif row["window"]:
        parts.append(label_of("window", row["window"]))
    if "problems" in varying:
        parts.append(f"{row['problems']} of them")
    return ", ".join(parts)


def _method_label(method: str) -> str:
    return "certified (compiled)" if method == "certified" else method_name(method)


def _best_metrics(row: Row, competitors: list[Row]) -> set[str]:
    """Return the metrics in which the row is the best of `competitors`, which include it.

    Work is compared only among the methods that solved the most problems.
    """
    most_solved = max(other.get("solved", 0) for other in competitors)
    if len(competitors) == 1 or most_solved == 0 or row.get("solved") != most_solved:
        return set()
    leaders = [other for other in competitors if other.get("solved") == most_solved]
    best = set()
    if len(leaders) < len(competitors):
        best.add("solved")
    for metric in ("iterations_mean", "passes_mean"):
        if row[metric] == min(column(leaders, metric)):
            best.add(metric)
    return best


def _ranked_column(header: str, metric: str, template: str) -> TableColumn:
    """Return a table column whose best entries are starred and bold."""

    def text(row: Row) -> str:
        entry = template.format(**row)
        return f"* {entry}" if metric in row["best"] else entry

    return TableColumn(header, (metric,), text, best=lambda row: metric in row["best"])


def _failures_text(row: Row) -> str:
    counts = Counter(result.ending for result in _results_of(row))
    return ", ".join(
        f"{counts[ending]} {words}" for ending, words in _FAILURE_WORDS.items() if counts[ending]
    )


def _tables(study: Study) -> Iterator[TableSpec]:
    """Yield the ranking of the methods, and a table of their failures if there are any."""
    rows = []
    for row in study.rows:
        rest = {key: value for key, value in row.items() if key not in _PROBLEM_AXES}
        rows.append(rest | {"Problems": _problem_set_name(study, row), "total": row["problems"]})
    other_axes = [axis for axis in study.axes if axis not in (*_PROBLEM_AXES, "method")]
    ranked = []
    for competitors in grouped(rows, ["Problems", *other_axes]).values():
        for row in competitors:
            best = _best_metrics(row, competitors)
            ranked.append(row | {"best": best, "method": _method_label(row["method"])})
    yield TableSpec(
        "race",
        "The number of problems solved, and the mean work per solved problem.",
        ranked,
        [
            _ranked_column("Solved", "solved", "{solved}/{total}"),
            _ranked_column("Iterations", "iterations_mean", "{iterations_mean:.2f}"),
            _ranked_column("Passes", "passes_mean", "{passes_mean:.2f}"),
            TableColumn("µs", ("seconds_mean",), lambda row: f"{row['seconds_mean'] * 1e6:.0f}"),
        ],
        across=(),
        down=("Problems", "q", "method"),
        notes=[
            "* marks the methods that solved the most problems and, among those, the least work. "
            "A pass computes the distances to all points once. The time of a compiled method "
            "cannot be compared with the others.",
        ],
    )
    with_failures = [row for row in rows if not row["error"] and row["solved"] < row["total"]]
    if with_failures:
        yield TableSpec(
            "race_failures",
            "Why the unsolved problems failed.",
            with_failures,
            [TableColumn("Unsolved", ("solved",), _failures_text)],
            across=(),
            down=("Problems", "q", "method"),
        )


def _problem_rows(study: Study) -> Iterator[Row]:
    for row in study.successful_rows:
        for result in _results_of(row):
            yield {axis: row[axis] for axis in study.axes} | result._asdict()


def _curve_labels(study: Study, row: Row) -> Row:
    return {"problems": _problem_set_name(study, row), "q": row["q"], "method": row["method"]}


def _performance_profile(study: Study, competitors: list[Row]) -> Iterator[Row]:
    """Yield the share of problems that each method solves within a factor of the fewest passes."""
    passes = np.full((len(competitors), competitors[0]["problems"]), np.inf)  # ∞ if unsolved
    for i, row in enumerate(competitors):
        for j, result in enumerate(_results_of(row)):
            if result.ending == "solved":
                # A start on the minimum costs no pass. Count one, to avoid a division by zero.
                passes[i, j] = max(result.passes, 1)
    fewest = passes.min(axis=0)
    fewest[np.isinf(fewest)] = 1  # where no method succeeded, this avoids ∞ / ∞
    for row, ratios in zip(competitors, passes / fewest, strict=True):
        labels = _curve_labels(study, row)
        for factor in np.unique([1, *ratios[np.isfinite(ratios)]]).tolist():
            yield labels | {"factor": factor, "share": float(np.mean(ratios <= factor))}


def _plot_method(panel: Axes, x: Any, y: Any, method: str, methods: Sequence[str]) -> str:
    """Draw one method's line, and return its colour."""
    style = style_of_method(method, methods)
    # Lines often coincide, so each method's markers start at a different offset.
    spacing = (0.03 * methods.index(method), 0.3)
    panel.plot(x, y, **style, markevery=spacing, linewidth=1.1, label=_method_label(method))
    return str(style["color"])


def _draw_errors(methods: Sequence[str], panel: Axes, rows: list[Row]) -> None:
    """Draw each method's median error until it reaches the lowest error, with a quartile band."""
    lowest_error = min(column(rows, "low"))
    max_passes = max(_MIN_PASSES_SHOWN, *column(rows, "passes"))
    lengths = []
    for (method,), curve in grouped(rows, ["method"]).items():
        if curve[-1]["median"] > lowest_error:  # it failed, so continue its line horizontally
            curve = [*curve, curve[-1] | {"passes": max_passes}]
        passes = column(curve, "passes")
        low, median, high = (np.log10(column(curve, name)) for name in ("low", "median", "high"))
        points_above = sum(point["median"] > lowest_error for point in curve)
        end = min(points_above + 1, len(curve))
        colour = _plot_method(panel, passes[:end], median[:end], method, methods)
        panel.fill_between(passes, low, high, color=colour, alpha=0.08, linewidth=0)
        lengths.append(passes[end - 1])
    passes_shown = min(max(lengths), _MAX_MEDIAN_LENGTHS * np.median(lengths))
    panel.set_xlim(0, max(passes_shown, _MIN_PASSES_SHOWN) * 1.05)
    panel.set(xlabel="passes", ylabel="error (log scale)")
    integer_x_ticks(panel)
    label_log10_axis(panel)


def _draw_profile(methods: Sequence[str], panel: Axes, rows: list[Row]) -> None:
    """Draw each method's performance profile, a step function, by sampling it densely."""
    right = 1.3 * max(2, *column(rows, "factor"))  # with a margin that shows the last step
    factors = np.geomspace(1, right, 200)
    for (method,), curve in grouped(rows, ["method"]).items():
        steps = np.searchsorted(column(curve, "factor"), factors, "right") - 1
        _plot_method(panel, factors, np.take(column(curve, "share"), steps), method, methods)
    panel.set_xscale("log", base=2)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(
        xlabel="passes over the fewest", ylabel="share solved", xlim=(1, right), ylim=(-0.03, 1.03)
    )


def present(study: Study) -> Iterator[Exhibit]:
    """Yield the tables, each problem's result, the error curves and the performance profiles."""
    yield from _tables(study)
    yield CsvFile("race_problems", _problem_rows(study))

    rows, fixed_note = study.cross_section(*_PROBLEM_AXES, "q", "method")
    by = ["problems", "q"]
    errors = []
    for row in rows:
        labels = _curve_labels(study, row)
        errors += [labels | CurvePoint(*values)._asdict() for values in row["_curve"]]
    yield CsvFile("race_errors", errors)
    caption = (
        "The error against the number of passes. The error is the distance from the minimum, "
        "divided by the points' median distance from it. Lines are medians over all problems, "
        "solved or not, and bands hold the middle half."
    )
    draw = partial(_draw_errors, study.axes["method"])
    yield from panel_charts("race_errors", caption, errors, by, draw, fixed_note)

    profile: list[Row] = []
    for competitors in grouped(rows, [*_PROBLEM_AXES, "q"]).values():
        profile += _performance_profile(study, competitors)
    yield CsvFile("race_profile", profile)
    caption = (
        "Performance profiles (Dolan and Moré, 2002): the share of problems that a method solves "
        "within a factor of the fewest passes that any method needed. A line that ends below 1 "
        "belongs to a method that failed on some problems."
    )
    draw = partial(_draw_profile, study.axes["method"])
    yield from panel_charts("race_profile", caption, profile, by, draw, fixed_note)
