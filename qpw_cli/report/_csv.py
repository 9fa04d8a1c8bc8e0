"""Write rows as CSV that is safe to open in a spreadsheet, and read them back."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import IO, Any

from qpw_cli.experiments import Row


def _escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value):
        return f"'{value}"
    return value


def print_csv(
    file: IO[str], rows: Iterable[Row], columns: Sequence[str] | None = None, line_end: str = "\r\n"
) -> None:
    """Write the rows at full precision. By default the columns are those of the first row."""
    rows = iter(rows)
    first = next(rows, {})
    columns = columns or list(first)
    writer = csv.writer(file, lineterminator=line_end)
    writer.writerow(map(_escape_formula, columns))
    if first:
        rows = chain([first], rows)
    for row in rows:
        writer.writerow(_escape_formula(row.get(column)) for column in columns)


def write_csv(path: Path, rows: Iterable[Row], columns: Sequence[str] | None = None) -> None:
    """Write the rows to a UTF-8 file, as `print_csv` formats them."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        print_csv(file, rows, columns)


def read_rows(path: Path) -> list[dict[str, str]]:
    """Return the rows as text. Blank lines are skipped, and short ones padded with empty text."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = (line for line in csv.reader(file) if line)
        header = next(lines, [])
        return [dict(zip_longest(header, line, fillvalue="")) for line in lines]
