"""What a race shows: a table, the error against passes, and a performance profile."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Row, Sheet
from qpw_cli.experiments._experiment import Study, grouped, label_of
from qpw_cli.experiments._plots import column, decade_axis, panel_charts, style_of_method
from qpw_cli.experiments._windows import method_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What the name of a set of problems already says.
_NAMED = ("dataset", "family", "size", "dimension", "seed", "window", "problems")
_ENDINGS = {"stuck": "stuck", "max_iter": "at the limit", "stopped": "stopped short"}


def _name(study: Study, row: Row) -> str:
    parts = [label_of("dataset", row["dataset"])]
    if row["family"]:
        parts += [f"{row['size']} × {row['dimension']}"] + [f"seed {row['seed']}"] * (
            "seed" in study.varying()
        )
    elif row["window"]:
        parts.append(label_of("window", row["window"]))
    if "problems" in study.varying():
        parts.append(f"{row['problems']} of them")
    return ", ".join(parts)


def _label(method: str) -> str:
    return "certified (compiled)" if method == "certified" else method_name(method)


def _marked(heat: list[Row]) -> Iterator[Row]:
    """The best solved the most, and only among those does the least work count."""
    most = max(row.get("solved", 0) for row in heat)
    leaders = [row for row in heat if most and row.get("solved") == most]
    for row in heat:
        leads = len(heat) > 1 and any(row is leader for leader in leaders)
        best = {"solved"} if leads and len(leaders) < len(heat) else set()
        best |= {
            m
            for m in ("iterations_mean", "passes_mean")
            if leads and row[m] == min(column(leaders, m))
        }
        yield row | {"best": best, "method": _label(row["method"])}


def _measure(header: str, metric: str, template: str) -> Measure:
    def text(row: Row) -> str:
        return "* " * (metric in row["best"]) + template.format(**row)

    return Measure(header, (metric,), text, best=lambda row: metric in row["best"])


def _failures(row: Row) -> str:
    endings = Counter(lap[1] for lap in row["_laps"])
    return ", ".join(f"{endings[key]} {words}" for key, words in _ENDINGS.items() if endings[key])


def _profile(heat: list[Row]) -> Iterator[Row]:
    """For each factor, the share that a method solves within that many times the fewest passes."""
    # A start that is the minimum costs no pass, and a ratio needs one.
    passes = np.array(
        [
            [max(n, 1) if ending == "solved" else np.inf for _, ending, _, n in row["_laps"]]
            for row in heat
        ]
    )
    fewest = passes.min(axis=0)
    for row, ratios in zip(heat, passes / np.where(fewest < np.inf, fewest, 1), strict=True):
        for factor in np.unique([1, *ratios[ratios < np.inf]]).tolist():
            yield row["place"] | {"factor": factor, "share": float(np.mean(ratios <= factor))}


def _plot(panel: Axes, x: Any, y: Any, method: str, among: Sequence[str], **more: Any) -> str:
    style = style_of_method(method, among)
    # Methods often coincide, so each has its markers at other places along the line.
    spacing = (0.03 * among.index(method), 0.3)
    panel.plot(x, y, **style, **more, markevery=spacing, linewidth=1.1, label=_label(method))
    return str(style["color"])


def _draw_errors(methods: Sequence[str], panel: Axes, rows: list[Row]) -> None:
    floor, ends = min(column(rows, "low")), []
    last = max(4, *column(rows, "passes"))
    for (method,), curve in grouped(rows, ["method"]).items():
        if curve[-1]["median"] > floor:  # a method that has given up stays where it is
            curve = [*curve, curve[-1] | {"passes": last}]
        passes = column(curve, "passes")
        low, middle, high = (np.log10(column(curve, name)) for name in ("low", "median", "high"))
        shown = min(int((np.array(column(curve, "median")) > floor).sum()) + 1, len(curve))
        colour = _plot(panel, passes[:shown], middle[:shown], method, methods)
        panel.fill_between(passes, low, high, color=colour, alpha=0.08, linewidth=0)
        ends.append(passes[shown - 1])
    # One method that never arrives must not squeeze the others into the margin.
    panel.set_xlim(0, max(min(max(ends), 3 * np.median(ends)), 4) * 1.05)
    panel.set(xlabel="passes", ylabel="error (log scale)")
    panel.locator_params(axis="x", integer=True, nbins=8)
    decade_axis(panel)


def _draw_profile(methods: Sequence[str], panel: Axes, rows: list[Row]) -> None:
    widest = 1.3 * max(2, *column(rows, "factor"))
    factors = np.geomspace(1, widest, 200)
    for (method,), curve in grouped(rows, ["method"]).items():
        at = np.searchsorted(column(curve, "factor"), factors, "right") - 1
        _plot(panel, factors, np.take(column(curve, "share"), at), method, methods)
    panel.set_xscale("log", base=2)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(
        xlabel="passes over the fewest", ylabel="share solved", xlim=(1, widest), ylim=(-0.03, 1.03)
    )


def present(study: Study) -> Iterator[Exhibit]:
    others = [axis for axis in study.axes if axis not in (*_NAMED, "method")]
    rows = [
        {key: value for key, value in row.items() if key not in _NAMED}
        | {"Problems": _name(study, row), "of": row["problems"]}
        for row in study.rows
    ]
    heats = grouped(rows, ["Problems", *others]).values()
    yield Layout(
        "race",
        "Problems solved, and the mean work on those.",
        [row for heat in heats for row in _marked(heat)],
        [
            _measure("Solved", "solved", "{solved}/{of}"),
            _measure("Iterations", "iterations_mean", "{iterations_mean:.2f}"),
            _measure("Passes", "passes_mean", "{passes_mean:.2f}"),
            Measure("µs", ("seconds_mean",), lambda row: f"{row['seconds_mean'] * 1e6:.0f}"),
        ],
        across=(),
        down=("Problems", "q", "method"),
        notes=[
            "* marks the most solved and, among those, the least work. A pass evaluates every "
            "distance at a new place. Only times of methods that are not compiled compare.",
        ],
    )
    if failed := [row for row in rows if not row["error"] and row["solved"] < row["of"]]:
        yield Layout(
            "race_failures",
            "How the problems that were not solved ended.",
            failed,
            [Measure("Unsolved", ("solved",), _failures)],
            across=(),
            down=("Problems", "q", "method"),
        )
    yield Sheet(
        "race_problems",
        (
            {axis: row[axis] for axis in study.axes}
            | dict(zip(("problem", "ending", "iterations", "passes"), lap, strict=True))
            for row in study.good
            for lap in row["_laps"]
        ),
    )

    drawn, shown = study.slice(*_NAMED, "q", "method")
    drawn = [
        row | {"place": {"problems": _name(study, row), "q": row["q"], "method": row["method"]}}
        for row in drawn
    ]
    errors = [
        row["place"] | dict(zip(("passes", "low", "median", "high"), point, strict=True))
        for row in drawn
        for point in row["_curve"]
    ]
    profile = [
        point for heat in grouped(drawn, [*_NAMED, "q"]).values() for point in _profile(heat)
    ]
    for name, points, draw, caption in (
        (
            "race_errors",
            errors,
            _draw_errors,
            "The distance from the minimum, over the points' median distance, against passes. "
            "Lines are medians over all problems, solved or not, and bands hold the middle half.",
        ),
        (
            "race_profile",
            profile,
            _draw_profile,
            "Performance profiles (Dolan and Moré, 2002): the share of problems that a method "
            "solves within a factor of the fewest passes that any needed. A line that ends below "
            "1 has failures.",
        ),
    ):
        yield Sheet(name, points)
        yield from panel_charts(
            name, caption, points, ["problems", "q"], partial(draw, study.axes["method"]), shown
        )
