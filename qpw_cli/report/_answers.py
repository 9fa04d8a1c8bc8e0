"""What `qpw solve` found, as JSON, as a table, and iterate by iterate."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from qpw_cli import data, solver
from qpw_cli._text import counted, printable
from qpw_cli.experiments import Row
from qpw_cli.report.tables._layout import Entry, Table

_MOST_COLUMNS = 30  # a screen of coordinates


class Answer(NamedTuple):
    group: str | None
    q: float
    solution: solver.Solution


def answers_json(points: data.Points, method: str, answers: list[Answer]) -> str:
    results = [
        {
            "group": group,
            "q": q,
            "point": solution.point.tolist(),
            "cost": solution.cost if math.isfinite(solution.cost) else None,  # JSON has no infinity
            "gap": solution.gap,
            "iterations": solution.iterations,
            "status": solution.status,
            "unique": solution.unique,
        }
        for group, q, solution in answers
    ]
    return json.dumps({"columns": points.columns, "method": method, "results": results}, indent=2)


def _entries(found: solver.Solution) -> list[Entry]:
    coordinates = [f"{value:.12g}" for value in found.point[:_MOST_COLUMNS]]
    gap = f"{found.gap:.0e}" if found.gap else "0"
    status = found.status + ", not unique" * (not found.unique)
    return list(
        map(Entry, [*coordinates, f"{found.cost:.10g}", gap, str(found.iterations), status])
    )


def answers_table(points: data.Points, group_by: str | None, answers: list[Answer]) -> Table:
    names, notes = [printable(name) for name in points.columns[:_MOST_COLUMNS]], []
    caption = f"The median of {counted(len(points.coordinates), 'point')}, in the columns "
    caption += ", ".join(names) + ("." if len(names) == len(points.columns) else " …")
    if len(names) < len(points.columns):
        notes.append(f"--json has all {len(points.columns):,} coordinates.")
    if not all(answer.solution.unique for answer in answers):
        notes.append("Not unique: the points lie on a line, and a whole segment costs the same.")
    fields = [*names, "cost", "gap", "iterations", "status"]
    results = [_entries(answer.solution) for answer in answers]
    if len(names) > 2 and not group_by:  # a long point reads better downward
        rows = [
            ([name], [*line]) for name, line in zip(fields, zip(*results, strict=True), strict=True)
        ]
        return Table("solve", caption, [""], [(f"q = {a.q:.12g}",) for a in answers], rows, notes)
    labels = [[*([printable(group)] if group else []), f"{q:.12g}"] for group, q, _ in answers]
    stubs = [printable(group_by), "q"] if group_by else ["q"]
    rows = list(zip(labels, results, strict=True))
    return Table("solve", caption, stubs, [(name,) for name in fields], rows, notes)


def _rows(
    points: data.Points, before: list[str], after: list[str], cells: Iterable[list[Any]]
) -> Iterator[Row]:
    """A coordinate whose name is taken gets an underscore after it."""
    names = list(before)
    for name in points.columns:
        while name in (*names, *after):
            name += "_"
        names.append(name)
    skip = points.groups is None
    return (dict(zip([*names, *after][skip:], row[skip:], strict=True)) for row in cells)


def answer_rows(points: data.Points, answers: list[Answer]) -> Iterator[Row]:
    fields = ["cost", "gap", "iterations", "status", "unique"]
    cells = (
        [group, q, *found.point.tolist(), *(getattr(found, name) for name in fields)]
        for group, q, found in answers
    )
    return _rows(points, ["group", "q"], fields, cells)


def trace_rows(points: data.Points, answers: list[Answer]) -> Iterator[Row]:
    cells = (
        [group, q, p, trace.steps[p], int(trace.trials[p]), float(trace.costs[p]), *y]
        for group, q, solution in answers
        if (trace := solution.trace)
        for p, y in enumerate(trace.points.tolist())
    )
    return _rows(points, ["group", "q", "iteration", "step", "trials", "cost"], [], cells)
