"""Tables on a terminal or in a pipe. One too wide is split, so that no number is cut or wrapped."""

from rich import box
from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from qpw_cli.report.tables._layout import MARKS, Entry, Table

_MOST_ROWS = 60  # about a screen
_GAP = 2
_LINE_OF_A_NAME = 20  # two such columns leave half of 80 for the numbers


def _name(text: str) -> str:
    """A long name on several lines, since names may differ only at their ends."""
    return "\n".join(chop_cells(text, _LINE_OF_A_NAME))


def _width(text: str) -> int:
    return max(map(cell_len, text.split("\n"))) + _GAP


def _ours(entry: Entry) -> Text:
    mark = f"{MARKS[entry.verdict]} " if entry.verdict in MARKS else ""
    style = {"borderline": "yellow", "mismatch": "bold red"}.get(entry.verdict, "bold" * entry.bold)
    return Text(mark + entry.text, style)


def _heading(table: Table, column: int, first: bool) -> Text:
    """A column's headings, without those that the column to its left already has."""
    levels, left = table.columns[column], () if first else table.columns[column - 1]
    fresh = (
        "" if levels[: n + 1] == left[: n + 1] else _name(text) for n, text in enumerate(levels)
    )
    return Text("\n".join(fresh))


def show_lines(console: Console, table: Table) -> None:
    """One line a row, however long and however many, for a table with one level of headings."""
    rows = [[*table.stubs, *(heading for (heading,) in table.columns)]]
    rows += [[*names, *(entry.text for entry in entries)] for names, entries in table.rows]
    sizes = [[len(cell) if cell.isascii() else cell_len(cell) for cell in row] for row in rows]
    widths, stubs = list(map(max, zip(*sizes, strict=True))), len(table.stubs)
    lines = [
        "  ".join(
            cell + " " * (width - size) if n < stubs else " " * (width - size) + cell
            for n, (cell, size, width) in enumerate(zip(row, own, widths, strict=True))
        )
        for row, own in zip(rows, sizes, strict=True)
    ]
    console.print(Text(table.caption, "bold"), end="\n\n")
    console.file.write("\n".join([*lines, ""]))
    for note in table.notes:
        console.print(Text(note, "dim"))


def show(console: Console, table: Table, most_rows: int | None = _MOST_ROWS) -> None:
    rows = table.rows[:most_rows]
    compared = any(entry.printed for _, entries in rows for entry in entries)
    stubs = [*map(_name, table.stubs), *[""] * compared]
    lines: list[tuple[list[str], list[Text]]] = []
    for names, entries in rows:
        lines.append(([*map(_name, names), *["ours"] * compared], list(map(_ours, entries))))
        if any(entry.printed for entry in entries):
            lines.append(([""] * len(names) + ["paper"], [Text(e.printed, "dim") for e in entries]))
    room = console.width + _GAP
    for n, stub in enumerate(stubs):
        room -= max(_width(stub), *(_width(names[n]) for names, _ in lines))
    # Any column may come to start a part, and must then carry all its headings.
    widths, starting = (
        [
            max(
                _width(_heading(table, n, first or not n).plain),
                *(_width(texts[n].plain) for _, texts in lines),
            )
            for n in range(len(table.columns))
        ]
        for first in (False, True)
    )

    console.print(Text(table.caption, "bold"))
    for part in table.parts(widths if sum(widths) <= room else starting, room):
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for stub in stubs:
            grid.add_column(Text(stub), no_wrap=True)
        for column in part:
            grid.add_column(
                _heading(table, column, column == part[0]), justify="right", overflow="fold"
            )
        for names, texts in lines:
            grid.add_row(*map(Text, names), *(texts[column] for column in part))
        console.print()
        console.print(grid)
    notes = [f"{MARKS[verdict]} {verdict}" for verdict in MARKS if verdict in table.verdicts()]
    if len(rows) < len(table.rows):
        notes.append(f"{len(table.rows) - len(rows):,} more rows are in {table.name}.md.")
    for note in (*notes, *table.notes):
        console.print(Text(note, "dim"))
    console.print()
