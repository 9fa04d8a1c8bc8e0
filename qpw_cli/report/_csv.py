"""Write rows as CSV, in which a user's text stays text, and read them back."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import IO, Any

from qpw_cli.experiments import Row


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return (
        f"'{value}" if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value
    )


def print_csv(
    file: IO[str], rows: Iterable[Row], columns: Sequence[str] | None = None, line_end: str = "\r\n"
) -> None:
    """At full precision. The columns are by default those of the first row."""
    rows = iter(rows)
    first = next(rows, {})
    columns = columns or list(first)
    writer = csv.writer(file, lineterminator=line_end)
    writer.writerow(map(_as_text, columns))
    for row in chain([first] if first else [], rows):
        writer.writerow(_as_text(row.get(column)) for column in columns)


def write_csv(path: Path, rows: Iterable[Row], columns: Sequence[str] | None = None) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        print_csv(file, rows, columns)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header, *lines = [line for line in csv.reader(file) if line] or [[]]
    return [dict(zip_longest(header, line, fillvalue="")) for line in lines]
