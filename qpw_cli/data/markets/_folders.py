"""Read a market from one file, or from a folder with one file for each asset."""

from pathlib import Path

from qpw_cli._text import counted, listed
from qpw_cli.data.markets._layouts import Layout, recognise
from qpw_cli.data.tables._files import contents_of, read_table
from qpw_cli.data.tables._limits import check_cells


def read_layout(
    path: Path, decimal: str | None, date_order: str | None, sheet: str | None
) -> Layout:
    """The assets in a file, or in all the tables of a folder or an archive."""
    entries, is_folder, skipped = contents_of(path)
    layouts, cells = [], 0
    for entry in entries:
        table = read_table(entry, decimal, sheet)
        cells += len(table.rows) * len(table.columns)
        check_cells(cells, str(path))
        layouts.append(recognise(table, entry.name, decimal, date_order, in_folder=is_folder))
    forms = " / ".join(dict.fromkeys(layout.description for layout in layouts))
    notes = list(dict.fromkeys(note for layout in layouts for note in layout.notes))
    if skipped:
        notes.append(f"Not read in the folder: {listed(skipped)}.")
    series = [series for layout in layouts for series in layout.series]
    return Layout(f"folder of {counted(len(entries), 'file')}: " * is_folder + forms, series, notes)
