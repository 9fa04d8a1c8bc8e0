"""Read Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Sequence

from qpw_cli._errors import InputError, suggest
from qpw_cli._text import listed
from qpw_cli.data.tables._binary import reading_as
from qpw_cli.data.tables._find_table import NoTableError, ParsedRows, find_table
from qpw_cli.data.tables._grid import Grid
from qpw_cli.data.tables._limits import check_cells, quoted
from qpw_cli.data.tables._table import Table

# The XML of a cell that has content. The groups are its column letters and its row number.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')


def read_workbook(content: bytes, source: str, sheet: str | None, decimal: str | None) -> Table:
    """Return the first table of the named sheet, or of the first visible sheet that has one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with reading_as("a workbook", source):
        if content.startswith(b"PK"):
            _check_sheet_sizes(content, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = workbook.sheet_names
    if sheet is None:
        sheets = workbook.sheets_metadata
        candidates = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    elif sheet in names:
        candidates = [sheet]
    else:
        raise InputError(f"{source} has no sheet '{sheet}'. {suggest(sheet, names)}")

    for name in candidates:
        with reading_as("a workbook", source):
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        try:
            table = _find_in_sheet([_as_text(row, decimal) for row in cells], source, name)
        except NoTableError:
            continue
        others = [quoted(other) for other in names if other != name]
        if sheet is None and others:
            table.notes.append(f"Sheets not read (choose one with --sheet): {listed(others)}.")
        return table

    searched = listed(map(quoted, candidates)) or "a visible sheet"
    hidden = [quoted(name) for name in names if name not in candidates]
    remedy = "Put a table of numbers in it, or name another file."
    if sheet is None and hidden:
        remedy = f"Choose a hidden sheet with --sheet: {listed(hidden)}."
    raise InputError(f"{source} has no rows of numbers in {searched}. {remedy}")


def _find_in_sheet(rows: list[list[str]], source: str, name: str) -> Table:
    def parse(first_row: int, width: int) -> ParsedRows:
        return ParsedRows(Grid.from_rows(rows[first_row - 1 :], width), ragged={})

    return find_table(rows, parse, source, f"workbook, sheet '{name}'")


def _check_sheet_sizes(content: bytes, source: str) -> None:
    """Raise InputError if a sheet spans too many cells, before calamine allocates them all."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if "worksheets/" not in name:
                continue
            if cells := _FILLED_CELL.findall(archive.read(name)):
                last_column = max({letters for letters, _ in cells}, key=_column_number)
                _, last_row = cells[-1]
                corner = (last_column + last_row).decode()
                cell_count = _column_number(last_column) * int(last_row)
                check_cells(cell_count, f"{source}, whose filled cells reach {corner},")


def _column_number(letters: bytes) -> int:
    """Convert a column's letters to its number: A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _as_text(row: Sequence[object], decimal: str | None) -> list[str]:
    """Convert a row to text. A float becomes the shortest text that reads back exactly."""
    texts = []
    for cell in row:
        if isinstance(cell, float):
            texts.append(repr(cell).removesuffix(".0").replace(".", decimal or "."))
        else:
            texts.append(str(cell))
    return texts
