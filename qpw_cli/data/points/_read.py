"""Read a user's points, with their weights and groups."""

import re
import sys
from collections.abc import Sequence
from os import PathLike

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import counted, listed
from qpw_cli.data._points import Points
from qpw_cli.data.tables._cells import PLACE, Kind
from qpw_cli.data.tables._files import (
    contents_in,
    contents_of,
    existing,
    opening,
    read_all,
    read_table,
)
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._numbers import decimal_mark, matching, to_numbers
from qpw_cli.data.tables._table import Column, Table
from qpw_cli.data.tables._words import LABELS, LATITUDES_AND_LONGITUDES

_WORDS = re.compile(r"[A-Z]?[a-z]+|[^\W\d_a-z]+")
_SHAPE = r"^(?:SRID=\d+;)?(?:MULTI)?(?:POLYGON|LINESTRING) ?\(|^MULTIPOINT ?\("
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
    weighing = None if weights is None else table.find(weights)
    grouping = None if group_by is None else table.find(group_by)
    others = [column for column in (weighing, grouping) if column]
    axes = [table.find(name) for name in columns] or _axes(table, others, na, notes)
    if len({*axes, *others}) < len(axes) + len(others):
        raise InputError("A column is named twice among --columns, --weights and --group-by.")

    axes = [axis for column in axes for axis in _coordinates_in(column)]
    dropped = _declared_missing(table, [*axes, *others], na)
    numeric = [*axes, weighing] if weighing else axes
    mark = decimal_mark(table, numeric, decimal)
    numbers = [_finite(table, column, mark, dropped) for column in numeric]
    if percent := [column.label for column in numeric if column.has_percent_signs]:
        notes.append(f"Read 5% as 5 in: {listed(percent)}.")
    _warn_of_degrees(table, axes)
    return Points(
        columns=tuple(column.name or f"x{at}" for at, column in enumerate(axes, start=1)),
        coordinates=np.column_stack(
            [x[~dropped] if dropped.any() else x for x in numbers[: len(axes)]]
        ),
        weights=_weights(table, weighing, numbers[-1], dropped) if weighing else None,
        groups=_groups(table, grouping, dropped) if grouping else None,
        notes=tuple(notes),
    )


def _read(source: str | PathLike[str], decimal: str | None, sheet: str | None) -> Table:
    if source != "-":
        contents = contents_of(existing(source))
    elif sys.stdin is None:
        raise InputError("Standard input is closed. Pipe the points in, or name a file.")
    else:
        with opening("standard input"):
            contents = contents_in(
                read_all(sys.stdin.buffer, "standard input"), "", "standard input"
            )
    if contents.is_folder:
        raise InputError(
            f"{source} holds tables: {listed(e.name for e in contents.entries)}. Name one file."
        )
    return read_table(contents.entries[0], decimal, sheet)


def _coordinates_in(column: Column) -> list[Column]:
    """The column, or the x, y and z of one that holds the likes of POINT (195.5 366.9)."""
    if column.kind is not Kind.PLACE:
        return [column]
    parts = pc.extract_regex(column.text, PLACE)
    # A cell that is no point stays whole, for --na to match or an error to name.
    x, y, z = (
        Column(column.number, n, pc.if_else(parts.is_valid(), parts.field(n), column.text))
        for n in "xyz"
    )
    is_height = ~column.where("(?i)POINT ?M") & z.where(".") & np.asarray(parts.is_valid())
    return [x, y, z] if is_height.any() else [x, y]


def _axes(table: Table, others: list[Column], na: Sequence[str], notes: list[str]) -> list[Column]:
    axes, left_out = [], []
    places = [column for column in table.columns if column.kind is Kind.PLACE]
    for column in table.columns:
        if column in others:
            continue
        if reason := (
            "beside the geometry"
            if places and column is not places[0]
            else _why_no_axis(table, column, na)
        ):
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
        table.refuse(
            column,
            np.array([bool(re.match(_SHAPE, column.cell(0)))]),
            "is no point. Export the shapes' centres, or name the coordinates with --columns.",
        )
        rest = Column(0, "", column.text.filter(pa.array(~matching(column, na)))) if na else column
        return None if rest.kind is Kind.NUMBER else "text"
    if column.kind is Kind.MISSING and (len(column.name.encode()) > 2 or column.key == "id"):
        return "empty"  # but an empty y is a fault
    if column.key in LABELS:
        return "names"
    if len(column.name) > 2 and column.is_padded:
        return "codes with leading zeros"
    if table.is_identifier(column):
        return "row numbers or identifiers"
    return None


def _declared_missing(table: Table, columns: list[Column], na: Sequence[str]) -> Bools:
    dropped = np.zeros(len(table.rows), np.bool_)
    if na:
        for column in columns:
            dropped |= matching(column, na)
    marks = " or ".join(map(repr, na))
    if dropped.all():
        raise InputError(f"Every row of {table.source} holds {marks}. Check --na and --columns.")
    if dropped.any():
        rows = listed(table.rows[dropped])
        warn_of_data(
            f"{table.source}: left out {dropped.sum():,} of {len(dropped):,} rows for holding "
            f"{marks} (row {rows})."
        )
    return dropped


def _finite(table: Table, column: Column, mark: str, dropped: Bools) -> Floats:
    numbers = to_numbers(table, column, mark, dropped)
    table.refuse(column, ~np.isfinite(numbers) & ~dropped, _NOT_FINITE)
    return numbers


def _weights(table: Table, column: Column, numbers: Floats, dropped: Bools) -> Floats:
    table.refuse(column, (numbers < 0) & ~dropped, "is a negative weight. Make it zero or more.")
    if not numbers[~dropped].any():
        raise InputError(
            f"{table.source}, column {column.label}: every weight is zero. Make one positive."
        )
    return numbers[~dropped]


def _groups(table: Table, column: Column, dropped: Bools) -> dict[str, Ints]:
    problem = "names no group. Fill it in, or leave out such rows with --na ''."
    table.refuse(column, matching(column, [""]) & ~dropped, problem)
    groups = table.part([column], ~dropped).columns[0].groups()
    if emptied := [quoted(label) for label in column.distinct[0] if label and label not in groups]:
        warn_of_data(
            f"{table.source}: --na left no point in {counted(len(emptied), 'group')}, so there is "
            f"no median for {listed(emptied)}."
        )
    return groups


def _warn_of_degrees(table: Table, axes: list[Column]) -> None:
    angles = [
        column.label
        for column in axes
        if any(word.lower() in LATITUDES_AND_LONGITUDES for word in _WORDS.findall(column.name))
    ]
    if len(angles) > 1:
        warn_of_data(
            f"{table.source}: {listed(angles)} look like latitude and longitude, but distance here "
            "is Euclidean, not on the globe. Project the points onto a plane first."
        )
