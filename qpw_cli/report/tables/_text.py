"""Render a table as plain text: in Markdown, or on a terminal."""

import re
import textwrap
from dataclasses import replace

from rich import box
from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from qpw_cli._text import counted
from qpw_cli.report.tables._layout import VERDICT_MARKS, Entry, Table, TableRow

_COLUMN_GAP = 2
_MAX_LABEL_WIDTH = 20  # two such columns leave half of an 80-column terminal for the numbers
_VERDICT_STYLES = {"borderline": "yellow", "mismatch": "bold red"}
# An underscore between two letters or digits has no meaning in Markdown, so it is not matched.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])")


def markdown(table: Table) -> str:
    """Return the table in Markdown, with its caption and notes, and all text escaped."""
    headings = table.label_headings + [", ".join(levels) for levels in table.columns]
    alignments = [":--"] * len(table.label_headings) + ["--:"] * len(table.columns)
    lines = [list(map(_escape, headings)), alignments]
    for row in table.rows:
        lines.append([*map(_escape, row.labels), *map(_markdown_entry, row.entries)])
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([_escape(table.caption), body, *map(_escape, table.notes)]) + "\n"


def _escape(text: str) -> str:
    text = _MARKDOWN_SYNTAX.sub(r"\\\g<0>", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_entry(entry: Entry) -> str:
    return f"**{_escape(entry.text)}**" if entry.bold else _escape(entry.text)


def show_lines(console: Console, table: Table) -> None:
    """Print every row on one line, however long. The table must have one level of headings.

    The padding is done here because Rich's tables are slow on thousands of rows.
    """
    columns = [_pad(labels, left_aligned=True) for labels in table.label_columns()]
    for index, (heading,) in enumerate(table.columns):
        texts = (row.entries[index].text for row in table.rows)
        columns.append(_pad((heading, *texts), left_aligned=False))
    console.print(Text(table.caption, "bold"), end="\n\n")
    console.file.write("".join("  ".join(line) + "\n" for line in zip(*columns, strict=True)))
    for note in table.notes:
        console.print(Text(note, "dim"))


def _pad(texts: tuple[str, ...], left_aligned: bool) -> list[str]:
    """Pad the texts to one width on a terminal, where a Chinese character takes two places."""
    widths = [len(text) if text.isascii() else cell_len(text) for text in texts]
    widest = max(widths)
    paddings = (" " * (widest - width) for width in widths)
    if left_aligned:
        return [text + padding for text, padding in zip(texts, paddings, strict=True)]
    return [padding + text for text, padding in zip(texts, paddings, strict=True)]


def show(console: Console, table: Table, max_rows: int | None = None) -> None:
    """Print the table. One that is too wide is split into parts, so that no number is cut."""
    shown = _with_paper_rows(replace(table, rows=table.rows[:max_rows]))
    console.print(Text(table.caption, "bold"))
    for part in _split_to_fit(shown, console.width):
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for heading in shown.label_headings:
            grid.add_column(Text(_wrap(heading)), no_wrap=True)
        for column in part:
            heading = _heading(shown, column, starts_part=column == part[0])
            grid.add_column(Text(heading), justify="right", overflow="fold")
        for row in shown.rows:
            labels = [Text(_wrap(label)) for label in row.labels]
            grid.add_row(*labels, *(_styled(row.entries[column]) for column in part))
        console.print()
        console.print(grid)
    verdicts = table.verdicts()
    notes = [f"{mark} {verdict}" for verdict, mark in VERDICT_MARKS.items() if verdict in verdicts]
    if max_rows is not None and len(table.rows) > max_rows:
        notes.append(f"{table.name}.md has {counted(len(table.rows) - max_rows, 'more row')}.")
    for note in (*notes, *table.notes):
        console.print(Text(note, "dim"))
    console.print()


def _with_paper_rows(table: Table) -> Table:
    """Return the table with the paper's entries in a row of their own under each of ours."""
    if not table.verdicts():
        return table
    rows = []
    for labels, entries in table.rows:
        rows.append(TableRow([*labels, "ours"], entries))
        if any(entry.printed for entry in entries):
            printed = [Entry(entry.printed, dim=True) for entry in entries]
            rows.append(TableRow([""] * len(labels) + ["paper"], printed))
    return replace(table, label_headings=[*table.label_headings, ""], rows=rows)


def _split_to_fit(table: Table, console_width: int) -> list[list[int]]:
    """Return the indices of the columns in each part of the table."""

    def width(column: int, starts_part: bool) -> int:
        texts = [_styled(row.entries[column]).plain for row in table.rows]
        return max(map(_width, [_heading(table, column, starts_part), *texts]))

    max_width = console_width + _COLUMN_GAP  # the last column needs no gap after it
    for labels in table.label_columns():
        max_width -= max(_width(_wrap(label)) for label in labels)
    columns = list(range(len(table.columns)))
    if sum(width(column, starts_part=column == 0) for column in columns) <= max_width:
        return [columns]
    # Any column may come to start a part, and then needs room for all its headings.
    widths = [width(column, starts_part=True) for column in columns]
    return list(table.split_columns(widths, max_width))


def _heading(table: Table, column: int, starts_part: bool) -> str:
    """Return a column's headings, one a line, without those shared with the column to its left."""
    levels = table.columns[column]
    left = () if starts_part else table.columns[column - 1]
    lines = []
    for depth, text in enumerate(levels, start=1):
        lines.append("" if levels[:depth] == left[:depth] else _wrap(text))
    return "\n".join(lines)


def _styled(entry: Entry) -> Text:
    if entry.verdict in VERDICT_MARKS:
        return Text(f"{VERDICT_MARKS[entry.verdict]} {entry.text}", _VERDICT_STYLES[entry.verdict])
    if entry.dim:
        return Text(entry.text, "dim")
    return Text(entry.text, "bold" if entry.bold else "")


def _wrap(label: str) -> str:
    # Cutting a label short would not do, since labels may differ only at their ends.
    lines = textwrap.wrap(label, _MAX_LABEL_WIDTH, break_long_words=False, break_on_hyphens=False)
    if any(cell_len(line) > _MAX_LABEL_WIDTH for line in lines):  # so break within words
        lines = chop_cells(label, _MAX_LABEL_WIDTH)
    return "\n".join(lines)


def _width(text: str) -> int:
    return max(map(cell_len, text.split("\n"))) + _COLUMN_GAP
