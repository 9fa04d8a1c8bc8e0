"""Read a market from one file, or from a folder with one file for each asset."""

from pathlib import Path

from qpw_cli._errors import InputError
from qpw_cli._text import listed
from qpw_cli.data.markets._layouts import Layout, recognise
from qpw_cli.data.tables._files import SUFFIXES, opening, read_file
from qpw_cli.data.tables._limits import check_bytes, check_cells

_PAPERWORK = ("readme", "license", "licence")


def name_of(path: Path) -> str:
    """A folder's name, or a file's without its extensions."""
    if path.is_dir():
        return path.resolve().name
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def read_layout(
    path: Path, decimal: str | None, date_order: str | None, sheet: str | None
) -> Layout:
    """The assets in a file, or in all the tables of a folder."""
    if not path.is_dir():
        return recognise(read_file(path, decimal, sheet), name_of(path), decimal, date_order)
    files, skipped = _tables_in(path)
    layouts, cells = [], 0
    for file in files:
        table = read_file(file, decimal, sheet)
        cells += len(table.rows) * len(table.columns)
        check_cells(cells, str(path))
        layouts.append(recognise(table, name_of(file), decimal, date_order, in_folder=True))
    forms = dict.fromkeys(layout.description for layout in layouts)
    notes = list(dict.fromkeys(note for layout in layouts for note in layout.notes))
    if skipped:
        notes.append(f"Not read in the folder: {listed(skipped)}.")
    return Layout(
        f"folder of {len(files)} file{'s' * (len(files) > 1)}: {' / '.join(forms)}",
        [series for layout in layouts for series in layout.series],
        notes,
    )


def _tables_in(folder: Path) -> tuple[list[Path], list[str]]:
    """The files to read, and the names of the other entries."""
    files, skipped = [], []
    with opening(folder):
        for path in sorted(folder.iterdir()):
            # Hidden files, and the locks that Excel leaves beside an open workbook.
            if path.name.startswith((".", "~$")):
                continue
            is_table = path.suffix.lower() in SUFFIXES and path.stem.lower() not in _PAPERWORK
            if is_table and path.is_file():
                files.append(path)
            else:
                skipped.append(path.name)
        check_bytes(sum(path.stat().st_size for path in files), str(folder))
    if not files:
        raise InputError(
            f"The folder {folder} holds no table. Put one file for each asset in it "
            f"({', '.join(SUFFIXES)}), or name a file."
        )
    return files, skipped
