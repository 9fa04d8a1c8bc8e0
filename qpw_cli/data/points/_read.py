"""Read a user's points, with their weights and groups."""

import re
import sys
import warnings
from collections.abc import Sequence
from os import PathLike

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import DataWarning, InputError, suggest
from qpw_cli._text import listed
from qpw_cli.data._points import Points
from qpw_cli.data.tables._cells import Kind
from qpw_cli.data.tables._files import existing, opening, read_file, read_stream
from qpw_cli.data.tables._numbers import decimal_mark, matching, refuse, to_numbers
from qpw_cli.data.tables._table import JOINT, Column, Table
from qpw_cli.data.tables._words import LABELS, LATITUDES_AND_LONGITUDES

_WORDS = re.compile(r"[A-Z]?[a-z]+|[^\W\d_a-z]+")
_NOT_FINITE = "is no finite number. Correct it, or leave out such rows by naming it with --na."


def read_points(
    source: str | PathLike[str],
    *,
    columns: Sequence[str] = (),
    weights: str | None = None,
    group_by: str | None = None,
    na: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
) -> Points:
    """Read one point from each row of a file. A column is named by its header or its number.

    Args:
        source: A path, or "-" for standard input.
        columns: The coordinates. By default, every column of numbers that is no identifier.
        weights: The column of weights.
        group_by: The column whose labels split the points into groups.
        na: Values that mark a row to leave out.
        decimal: The decimal mark, "." or ",", where the file leaves it open.
        sheet: A workbook's sheet, or a MAT-file's variable.
    """
    table = _read(source, decimal, sheet)
    notes = list(table.notes)
    weighing = None if weights is None else _find(table, weights)
    grouping = None if group_by is None else _find(table, group_by)
    others = [column for column in (weighing, grouping) if column]
    axes = [_find(table, name) for name in columns] or _axes(table, others, na, notes)
    if len({*axes, *others}) < len(axes) + len(others):
        raise InputError("A column is named twice among --columns, --weights and --group-by.")

    dropped = _declared_missing(table, [*axes, *others], na)
    numeric = [*axes, weighing] if weighing else axes
    mark = decimal_mark(table, numeric, decimal)
    numbers = [_finite(table, column, mark, dropped) for column in numeric]
    if percent := [column.label for column in numeric if column.has_percent_signs]:
        notes.append(f"Read 5% as 5 in: {listed(percent)}.")
    _warn_of_degrees(table, axes)
    return Points(
        columns=tuple(column.name or f"x{at}" for at, column in enumerate(axes, start=1)),
        coordinates=np.column_stack(numbers[: len(axes)])[~dropped],
        weights=_weights(table, weighing, numbers[-1], dropped) if weighing else None,
        groups=_groups(table, grouping, dropped) if grouping else None,
        notes=tuple(notes),
    )


def _read(source: str | PathLike[str], decimal: str | None, sheet: str | None) -> Table:
    if source != "-":
        return read_file(existing(source), decimal, sheet)
    if sys.stdin is None:
        raise InputError("Standard input is closed. Pipe the points in, or name a file.")
    with opening("standard input"):
        return read_stream(sys.stdin.buffer, "standard input", decimal, sheet)


def _find(table: Table, name: str) -> Column:
    name = name.strip()
    named = [column for column in table.columns if column.name]
    found = (
        [column for column in named if column.name == name]
        or [column for column in named if column.name.casefold() == name.casefold()]
        or [column for column in table.columns if str(column.number) == name]
    )
    if len(found) == 1:
        return found[0]
    by_number = f"Name it by number, from 1 to {table.columns[-1].number}."
    if found:
        raise InputError(f"{table.source} has {len(found)} columns named '{name}'. {by_number}")
    hint = suggest(name, (c.name for c in named)) if named and not name.isdigit() else by_number
    raise InputError(f"{table.source} has no column '{name}'. {hint}")


def _axes(table: Table, others: list[Column], na: Sequence[str], notes: list[str]) -> list[Column]:
    axes, left_out = [], []
    for column in table.columns:
        if column in others:
            continue
        if reason := _why_no_axis(table, column, na):
            left_out.append(f"{column.label} ({reason})")
        else:
            axes.append(column)
    if not axes:
        raise InputError(
            f"{table.source} has no column of coordinates"
            + (f", only {listed(left_out)}" if left_out else "")
            + ". Name the coordinates with --columns."
        )
    if left_out:
        notes.append(f"Columns left out: {listed(left_out)}.")
    if len(axes) > 1 and len(table.rows) > 3 and axes[0].counts_rows:
        notes.append(
            f"Column {axes[0].label} is a coordinate, though it runs like row numbers. "
            "Use --columns to leave it out."
        )
    notes.extend(
        f"Column {column.label} is a coordinate. Use --weights if it holds the weights."
        for column in axes
        if column.key in ("weight", "weights")
    )
    return axes


def _why_no_axis(table: Table, column: Column, na: Sequence[str]) -> str | None:
    if column.kind is Kind.DATE or column.key == "date":
        return "dates"
    if column.kind is Kind.WORD:
        # Declared marks may outnumber the numbers, and say nothing of what the column holds.
        rest = JOINT.join(cell for cell in column if cell.strip() not in na) if na else ""
        return None if rest and Column(0, blocks=[rest]).kind is Kind.NUMBER else "text"
    if column.key in LABELS:
        return "names"
    if len(column.name) > 2 and _is_padded(column):
        return "codes with leading zeros"
    if table.is_identifier(column):
        return "row numbers or identifiers"
    return None


def _is_padded(column: Column) -> bool:
    return column.whole is not None and any(re.fullmatch(r"0\d\d+", cell) for cell in column)


def _declared_missing(table: Table, columns: list[Column], na: Sequence[str]) -> Bools:
    dropped = np.zeros(len(table.rows), np.bool_)
    if na:
        for column in columns:
            dropped |= matching(column, na)
    marks = " or ".join(map(repr, na))
    if dropped.all():
        raise InputError(f"Every row of {table.source} holds {marks}. Check --na and --columns.")
    if dropped.any():
        rows = listed(np.asarray(table.rows)[dropped])
        warnings.warn(
            f"{table.source}: left out {dropped.sum():,} of {len(dropped):,} rows for holding "
            f"{marks} (row {rows}).",
            DataWarning,
            stacklevel=3,
        )
    return dropped


def _finite(table: Table, column: Column, mark: str, dropped: Bools) -> Floats:
    numbers = to_numbers(table, column, mark, dropped)
    refuse(table, column, ~np.isfinite(numbers) & ~dropped, _NOT_FINITE)
    return numbers


def _weights(table: Table, column: Column, numbers: Floats, dropped: Bools) -> Floats:
    refuse(table, column, (numbers < 0) & ~dropped, "is a negative weight. Make it zero or more.")
    if not numbers[~dropped].any():
        raise InputError(
            f"{table.source}, column {column.label}: every weight is zero. Make one positive."
        )
    return numbers[~dropped]


def _groups(table: Table, column: Column, dropped: Bools) -> dict[str, Ints]:
    problem = "names no group. Fill it in, or leave out such rows with --na ''."
    refuse(table, column, matching(column, [""]) & ~dropped, problem)
    index = np.cumsum(~dropped) - 1
    groups = ((label, index[rows[~dropped[rows]]]) for label, rows in column.groups().items())
    return dict(sorted((item for item in groups if len(item[1])), key=lambda item: item[1][0]))


def _warn_of_degrees(table: Table, axes: list[Column]) -> None:
    angles = [
        column.label
        for column in axes
        if any(word.lower() in LATITUDES_AND_LONGITUDES for word in _WORDS.findall(column.name))
    ]
    if len(angles) > 1:
        warnings.warn(
            f"{table.source}: {listed(angles)} look like latitude and longitude, but distance here "
            "is Euclidean, not on the globe. Project the points onto a plane first.",
            DataWarning,
            stacklevel=3,
        )
