"""Format the results of `qpw solve` as JSON, as a table, or as rows for a CSV file."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qpw_cli import data, solver
from qpw_cli._text import for_people, printable
from qpw_cli.experiments import Row
from qpw_cli.report._csv import distinct_names
from qpw_cli.report.tables._layout import Entry, Table, TableRow

_MAX_COORDINATES = 30  # about a screen
_SOLUTION_COLUMNS = ("cost", "gap", "iterations", "status", "unique")
_TRACE_COLUMNS = ("iteration", "step", "trials", "cost")


class Answer(NamedTuple):
    """The median of one group of points at one q."""

    group: str | None  # None if the points are not grouped
    q: float
    solution: solver.Solution  # with its coordinates in the order of the file's columns
    mean_distance: float | None  # in the space's unit, if it has one


def _mean_distance(space: solver.Space, answer: Answer) -> Row:
    """Return the column of the mean distance, if the space has a unit for it."""
    if answer.mean_distance is None:
        return {}
    return {f"mean_distance_{space.unit}": answer.mean_distance}


def answers_json(
    points: data.Points, space: solver.Space, method: str, answers: list[Answer]
) -> str:
    """Return the JSON text that `qpw solve --json` prints."""
    results = []
    for answer in answers:
        solution = answer.solution
        result = {
            "group": answer.group,
            "q": answer.q,
            "point": solution.point.tolist(),
            "cost": solution.cost if math.isfinite(solution.cost) else None,  # JSON has no infinity
            "gap": solution.gap,
            "iterations": solution.iterations,
            "status": solution.status,
            "unique": solution.unique,
        }
        results.append(result | _mean_distance(space, answer))
    head = {"columns": points.answer_columns, "method": method, "space": space.name, "p": space.p}
    return json.dumps(head | {"results": results}, indent=2)


def _caption(points: data.Points, space: solver.Space) -> str:
    subject = space.describe(len(points.coordinates))
    names = ", ".join(map(printable, points.columns[:_MAX_COORDINATES]))
    end = " …" if len(points.columns) > _MAX_COORDINATES else "."
    return f"The median of {subject}, in the columns {names}{end}"


def answers_table(
    points: data.Points, space: solver.Space, group_by: str | None, answers: list[Answer]
) -> Table:
    """Return a table with a row for each answer, or a column for each if the rows are too wide."""
    names = [printable(name) for name in points.answer_columns[:_MAX_COORDINATES]]
    caption, notes = _caption(points, space), []
    if len(points.columns) > _MAX_COORDINATES:
        notes.append(f"Use --json to see all {len(points.columns):,} coordinates.")
    if not all(answer.solution.unique for answer in answers):
        notes.append(f"Not unique: {space.several_minima}.")
    distance_field = [f"mean {space.unit}"] if space.unit else []
    fields = [*names, "cost", *distance_field, "gap", "iterations", "status"]
    results = [_entries(space, answer) for answer in answers]

    is_too_wide = len(names) + len(distance_field) > 2  # for a terminal of 80 columns
    if is_too_wide and not group_by:
        headings = [(f"q = {answer.q:.12g}",) for answer in answers]
        rows = [TableRow([name], [each[n] for each in results]) for n, name in enumerate(fields)]
        return Table("solve", caption, [""], headings, rows, notes)
    rows = []
    for (group, q, _, _), entries in zip(answers, results, strict=True):
        labels = [printable(group), f"{q:.12g}"] if group else [f"{q:.12g}"]
        rows.append(TableRow(labels, entries))
    label_headings = [printable(group_by), "q"] if group_by else ["q"]
    return Table("solve", caption, label_headings, [(name,) for name in fields], rows, notes)


def _entries(space: solver.Space, answer: Answer) -> list[Entry]:
    solution = answer.solution
    distances = [for_people(value) for value in _mean_distance(space, answer).values()]
    coordinates = [f"{value:.12g}" for value in solution.point[:_MAX_COORDINATES]]
    gap = f"{solution.gap:.0e}" if solution.gap else "0"
    status = solution.status if solution.unique else f"{solution.status}, not unique"
    texts = [
        *coordinates,
        for_people(solution.cost, digits=10),
        *distances,
        gap,
        str(solution.iterations),
        status,
    ]
    return [Entry(text) for text in texts]


def answer_rows(points: data.Points, space: solver.Space, answers: list[Answer]) -> Iterator[Row]:
    """Yield a row for each answer."""
    others = [*_SOLUTION_COLUMNS, *_mean_distance(space, answers[0])]
    columns = [*_coordinate_names(points, others), *others]
    for answer in answers:
        values = answer.solution.point.tolist()
        values += [getattr(answer.solution, name) for name in _SOLUTION_COLUMNS]
        values += _mean_distance(space, answer).values()
        yield _group_and_q(answer) | dict(zip(columns, values, strict=True))


def trace_rows(points: data.Points, answers: list[Answer]) -> Iterator[Row]:
    """Yield a row for each iterate of each answer that has a trace."""
    columns = [*_TRACE_COLUMNS, *_coordinate_names(points, _TRACE_COLUMNS)]
    for answer in answers:
        if trace := answer.solution.trace:
            for n, point in enumerate(trace.points.tolist()):
                values = [n, trace.steps[n], int(trace.trials[n]), float(trace.costs[n]), *point]
                yield _group_and_q(answer) | dict(zip(columns, values, strict=True))


def _group_and_q(answer: Answer) -> Row:
    return {"q": answer.q} if answer.group is None else {"group": answer.group, "q": answer.q}


def _coordinate_names(points: data.Points, other_columns: Iterable[str]) -> list[str]:
    return distinct_names(points.answer_columns, taken=["group", "q", *other_columns])
