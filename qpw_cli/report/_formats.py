"""Tables as Markdown and LaTeX, and rows as CSV. In each, a user's text stays text."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any

from qpw_cli.experiments import Row
from qpw_cli.report._table import Entry, Table

_ROWS_A_PAGE = 40  # what an article's page holds beside a caption
_LATEX_SIZE = r"\small\setlength{\tabcolsep}{4pt}"
_LINE = 76  # characters that an article's line holds at that size, with 2 between columns
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # Straight after a row's end, these would be read as its options.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "µ": r"$\mu$",
    }
)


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


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(table: Table) -> str:
    def entry(item: Entry) -> str:
        return f"**{_markdown(item.text)}**" if item.bold else _markdown(item.text)

    lines = [
        [*map(_markdown, table.stubs), *(_markdown(", ".join(column)) for column in table.columns)],
        [":--"] * len(table.stubs) + ["--:"] * len(table.columns),
        *([*map(_markdown, names), *map(entry, entries)] for names, entries in table.rows),
    ]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([_markdown(table.caption), body, *map(_markdown, table.notes)]) + "\n"


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def _latex_head(table: Table) -> list[str]:
    *outer, inner = table.spans()
    lines = []
    for level in outer:
        cells, rules, first = [""] * len(table.stubs), "", len(table.stubs) + 1
        for text, span in level:
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{_latex(text)}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + span - 1}}}"
            first += span
        lines += [" & ".join(cells) + r" \\", rules]
    return [*lines, " & ".join(map(_latex, [*table.stubs, *(text for text, _ in inner)])) + r" \\"]


def _latex_table(table: Table) -> str:
    def entry(item: Entry) -> str:
        return rf"\textbf{{{_latex(item.text)}}}" if item.bold else _latex(item.text)

    shape = "l" * len(table.stubs) + "r" * len(table.columns)
    # The document numbers its own tables.
    caption = _latex(re.sub(r"^Table \d\. ", "", " ".join([table.caption, *table.notes])))
    head = [r"\toprule", *_latex_head(table), r"\midrule"]
    body = [
        " & ".join([*map(_latex, names), *map(entry, entries)]) + r" \\"
        for names, entries in table.rows
    ]
    if len(body) > _ROWS_A_PAGE:
        opening = [rf"{{{_LATEX_SIZE}", rf"\begin{{longtable}}{{{shape}}}"]
        head = [rf"\caption{{{caption}}} \\", *head, r"\endfirsthead", *head, r"\endhead"]
        closing = [r"\end{longtable}}"]
    else:
        opening = [
            r"\begin{table}",
            rf"\centering{_LATEX_SIZE}",
            rf"\begin{{tabular}}{{{shape}}}",
        ]
        closing = [r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}"]
    return "\n".join([*opening, *head, *body, r"\bottomrule", *closing]) + "\n"


def latex(table: Table) -> str:
    """One table or, where that would be wider than a page, several."""
    names = zip(table.stubs, *(names for names, _ in table.rows), strict=True)
    room = _LINE - sum(max(map(len, column)) + 2 for column in names)
    widths = [
        max(len(column[-1]), *(len(entries[n].text) for _, entries in table.rows)) + 2
        for n, column in enumerate(table.columns)
    ]
    for level in table.spans():  # a long heading widens the last column under it
        end = 0
        for text, span in level:
            end += span
            widths[end - 1] += max(len(text) + 2 - sum(widths[end - span : end]), 0)
    body = "".join(
        _latex_table(
            replace(
                table,
                columns=[table.columns[n] for n in part],
                rows=[(names, [entries[n] for n in part]) for names, entries in table.rows],
            )
        )
        for part in table.parts(widths, room)
    )
    needs = "booktabs" + ",longtable" * (len(table.rows) > _ROWS_A_PAGE)
    fonts = ", and XeLaTeX or LuaLaTeX with a font for the names" * (max(body) > "\u017f")
    return f"% Needs \\usepackage{{{needs}}}{fonts}.\n{body}"
