"""Read Excel and OpenDocument workbooks."""

import io
import re
import zipfile

from qpw_cli._errors import InputError, suggest
from qpw_cli._text import listed
from qpw_cli.data.tables._binary import unpacking
from qpw_cli.data.tables._limits import check_cells, quoted
from qpw_cli.data.tables._rows import NoTableError, Parsed, find_table, to_columns
from qpw_cli.data.tables._table import Table

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')


def read_workbook(content: bytes, source: str, sheet: str | None, decimal: str | None) -> Table:
    """The first table of the named sheet, or of the first visible sheet that has one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with unpacking(source, "a workbook"):
        if content.startswith(b"PK"):
            _check_extent(content, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = workbook.sheet_names
    if sheet is not None and sheet not in names:
        raise InputError(f"{source} has no sheet '{sheet}'. {suggest(sheet, names)}")
    visible = [
        each.name for each in workbook.sheets_metadata if each.visible == SheetVisibleEnum.Visible
    ]
    for name in visible if sheet is None else [sheet]:
        with unpacking(source, "a workbook"):
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        try:
            table = _table_in(
                [[_as_text(cell, decimal) for cell in row] for row in cells], source, name
            )
        except NoTableError:
            continue
        if others := [quoted(other) for other in names if other != name and sheet is None]:
            table.notes.append(f"Sheets not read (choose one with --sheet): {listed(others)}.")
        return table
    hidden = [quoted(name) for name in names if name not in visible and sheet is None]
    raise InputError(
        f"{source} has no rows of numbers in {listed(map(quoted, [sheet] if sheet else visible))}. "
        + (f"Choose a hidden sheet with --sheet: {listed(hidden)}." if hidden else "Add some.")
    )


def _table_in(rows: list[list[str]], source: str, name: str) -> Table:
    def parse(first: int, width: int) -> Parsed:
        return Parsed(to_columns(rows[first - 1 :], width), {})  # a sheet's rows are all as long

    return find_table(rows, parse, source, f"workbook, sheet '{name}'")


def _check_extent(content: bytes, source: str) -> None:
    """The reader sets memory aside for every cell up to the last that is filled."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            if cells := _FILLED_CELL.findall(archive.read(name)):
                last = max(
                    {letters for letters, _ in cells}, key=lambda letters: (len(letters), letters)
                )
                width = sum(26**at * (code - 64) for at, code in enumerate(last[::-1]))
                corner = f"{source}, whose filled cells reach {(last + cells[-1][1]).decode()},"
                check_cells(width * int(cells[-1][1]), corner)


def _as_text(cell: object, decimal: str | None) -> str:
    if isinstance(cell, float):  # the shortest text that reads back as the number
        return repr(cell).removesuffix(".0").replace(".", decimal or ".")
    return str(cell)
