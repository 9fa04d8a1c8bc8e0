"""Format the results of `qpw solve` as JSON, as a table, or as rows for a CSV file."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

from qpw_cli import data, solver
from qpw_cli._text import counted, printable
from qpw_cli.experiments import Row
from qpw_cli.report.tables._layout import Entry, Table, TableRow

_MAX_COORDINATES = 30  # about a screen
_SOLUTION_COLUMNS = ("cost", "gap", "iterations", "status", "unique")
_TRACE_COLUMNS = ("iteration", "step", "trials", "cost")


class Answer(NamedTuple):
    """The median of one group of points at one q."""

    group: str | None  # None if the points are not grouped
    q: float
    solution: solver.Solution


def answers_json(points: data.Points, method: str, answers: list[Answer]) -> str:
    """Return the JSON text that `qpw solve --json` prints."""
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


def answers_table(points: data.Points, group_by: str | None, answers: list[Answer]) -> Table:
    """Return a table with a row for each answer, or a column for each if the rows are too wide."""
    names = [printable(name) for name in points.columns[:_MAX_COORDINATES]]
    caption = f"The median of {counted(len(points.coordinates), 'point')}, in the columns "
    caption += ", ".join(names)
    notes = []
    if len(names) < len(points.columns):
        caption += " …"
        notes.append(f"Use --json to see all {len(points.columns):,} coordinates.")
    else:
        caption += "."
    if not all(answer.solution.unique for answer in answers):
        notes.append("Not unique: the points lie on a line, and a whole segment costs the same.")
    fields = [*names, "cost", "gap", "iterations", "status"]
    results = [_entries(answer.solution) for answer in answers]

    if len(names) > 2 and not group_by:  # more coordinates would not fit across a terminal
        headings = [(f"q = {answer.q:.12g}",) for answer in answers]
        rows = [TableRow([name], [each[n] for each in results]) for n, name in enumerate(fields)]
        return Table("solve", caption, [""], headings, rows, notes)
    rows = []
    for (group, q, _), entries in zip(answers, results, strict=True):
        labels = [printable(group), f"{q:.12g}"] if group else [f"{q:.12g}"]
        rows.append(TableRow(labels, entries))
    label_headings = [printable(group_by), "q"] if group_by else ["q"]
    return Table("solve", caption, label_headings, [(name,) for name in fields], rows, notes)


def _entries(solution: solver.Solution) -> list[Entry]:
    coordinates = [f"{value:.12g}" for value in solution.point[:_MAX_COORDINATES]]
    gap = f"{solution.gap:.0e}" if solution.gap else "0"
    status = solution.status if solution.unique else f"{solution.status}, not unique"
    texts = [*coordinates, f"{solution.cost:.10g}", gap, str(solution.iterations), status]
    return [Entry(text) for text in texts]


def answer_rows(points: data.Points, answers: list[Answer]) -> Iterator[Row]:
    """Yield a row for each answer."""
    columns = [*_coordinate_names(points, _SOLUTION_COLUMNS), *_SOLUTION_COLUMNS]
    for answer in answers:
        values = answer.solution.point.tolist()
        values += [getattr(answer.solution, name) for name in _SOLUTION_COLUMNS]
        yield _group_and_q(answer) | dict(zip(columns, values, strict=True))


def trace_rows(points: data.Points, answers: list[Answer]) -> Iterator[Row]:
    """Yield a row for each iterate of each answer that has a trace."""
    columns = [*_TRACE_COLUMNS, *_coordinate_names(points, _TRACE_COLUMNS)]
    for answer in answers:
        if trace := answer.solution.trace:
            for p, point in enumerate(trace.points.tolist()):
                values = [p, trace.steps[p], int(trace.trials[p]), float(trace.costs[p]), *point]
                yield _group_and_q(answer) | dict(zip(columns, values, strict=True))


def _group_and_q(answer: Answer) -> Row:
    return {"q": answer.q} if answer.group is None else {"group": answer.group, "q": answer.q}


def _coordinate_names(points: data.Points, other_columns: tuple[str, ...]) -> list[str]:
    """Return the coordinates' names, with underscores added to any that another column has."""
    names: list[str] = []
    for name in points.columns:
        while name in ("group", "q", *other_columns, *names):
            name += "_"
        names.append(name)
    return names
