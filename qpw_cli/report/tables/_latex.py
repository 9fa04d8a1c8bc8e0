"""Render a table as LaTeX. Widths are estimates, in characters."""

import re
from dataclasses import replace

from qpw_cli.report.tables._latex_text import aligned_column, aligned_width, escaped, typeset
from qpw_cli.report.tables._layout import Table, TableRow

# What fits in the `article` class.
_ROWS_PER_PAGE = 36  # with room for a caption and notes
_PAGE_WIDTH_SMALL = 74  # in \small type
_PAGE_WIDTH_FOOTNOTESIZE = 83  # in \footnotesize type
_PAGE_WIDTH_SCRIPTSIZE = 88  # in \scriptsize type, which is used only to keep the columns together
_TWOCOLUMN_WIDTH = 48  # one column of a two-column page
_COLUMN_GAP = 2

_MAX_LABEL_WIDTH = 20  # a longer label or heading is wrapped
_WRAP_WIDTH = f"{_MAX_LABEL_WIDTH / 2}em"  # a character is about half an em wide
_WRAPPED_LINE_LENGTH = 16  # the characters that can be relied on to fit in that width
_MIN_NOTE_WIDTH = "220pt"  # notes are as wide as their table, but at least about a column
_MIN_BLOCK_ROWS = 4  # a gap follows so many rows that differ only in their last label
_MAX_PENDING_FLOATS = 12  # LaTeX fails if too many floats wait for a page
_LAST_T1_CHARACTER = "\u017f"  # the end of Latin Extended-A, which the T1 font encoding covers


def latex(table: Table) -> str:
    """Return the table as one float, or as several if it is too wide or too long for a page.

    A longtable would break across pages by itself, but it fails in a two-column document.
    """
    longest_label = max(_longest_labels(table))
    lines_per_row = 1
    if longest_label > _MAX_LABEL_WIDTH:
        lines_per_row += longest_label // _WRAPPED_LINE_LENGTH
    rows_per_page = max(_ROWS_PER_PAGE // lines_per_row, 1)
    max_width = _PAGE_WIDTH_SCRIPTSIZE - _width_of_labels(table)
    if sum(_entry_widths(table)) > max_width:
        max_width = _PAGE_WIDTH_FOOTNOTESIZE - _width_of_labels(table)

    floats: list[str] = []
    for columns in table.split_columns(_entry_widths(table), max_width):
        headings = [table.columns[n] for n in columns]
        rows = [TableRow(labels, [entries[n] for n in columns]) for labels, entries in table.rows]
        for top in range(0, len(rows), rows_per_page):
            part = replace(table, columns=headings, rows=rows[top : top + rows_per_page])
            floats.append(_float(part, number=len(floats) + 1))
    body = "".join(floats)

    needs = r"\usepackage{booktabs}"
    if max(body) > _LAST_T1_CHARACTER:
        needs += ", and XeLaTeX or LuaLaTeX with a font for the names"
    elif '"' in body or not body.isascii():
        needs += r" and \usepackage[T1]{fontenc}"
    return f"% Needs {needs}.\n{body}"


def _float(table: Table, number: int) -> str:
    """Return one `table` environment. `number` counts the parts of a split table from 1."""
    width = _width_of_labels(table) + sum(_entry_widths(table))
    environment = "table" if width <= _TWOCOLUMN_WIDTH else "table*"
    size, padding = "small", "4pt"
    if width > _PAGE_WIDTH_FOOTNOTESIZE:
        size, padding = "scriptsize", "2.5pt"
    elif width > _PAGE_WIDTH_SMALL:
        size, padding = "footnotesize", "3pt"
    wrapped = [length > _MAX_LABEL_WIDTH for length in _longest_labels(table)]
    column_types = [f"p{{{_WRAP_WIDTH}}}" if wrap else "l" for wrap in wrapped]
    column_types += ["r"] * len(table.columns)
    # The document that includes the table gives it a number of its own.
    caption = re.sub(r"^Table \d\. ", "", table.caption) + (" (Continued.)" if number > 1 else "")
    reference = table.name if number == 1 else f"{table.name}-{number}"

    lines = [
        rf"\begin{{{environment}}}",
        rf"\caption{{{typeset(caption)}}}",
        rf"\label{{tab:{reference}}}",
        rf"\smallskip\centering\{size}\setlength{{\tabcolsep}}{{{padding}}}",
        r"\renewcommand{\bfdefault}{b}% bold digits as wide as the others",
        r"\sbox0{%",
        rf"\begin{{tabular}}{{{''.join(column_types)}}}",
        r"\toprule",
        *_header_lines(table),
        r"\midrule",
        *_body_lines(table, wrapped),
        r"\bottomrule",
        r"\end{tabular}}",
        rf"\edef\notewidth{{\ifdim\wd0<{_MIN_NOTE_WIDTH} {_MIN_NOTE_WIDTH}\else\the\wd0\fi}}%",
        r"\usebox0",
    ]
    if table.notes:
        notes = typeset(" ".join(table.notes))
        lines.append(rf"\par\smallskip\parbox{{\notewidth}}{{\footnotesize\raggedright {notes}}}")
    lines.append(rf"\end{{{environment}}}")
    if number % _MAX_PENDING_FLOATS == 0:
        lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def _header_lines(table: Table) -> list[str]:
    """Return a line for each level of headings, with rules under all but the lowest."""
    *upper_levels, lowest_level = table.heading_levels()
    lines = []
    for level in upper_levels:
        items, rules = [""] * len(table.label_headings), ""
        first = len(table.label_headings) + 1  # LaTeX counts columns from 1
        for text, span in level:
            items.append(rf"\multicolumn{{{span}}}{{c}}{{{_heading(text)}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + span - 1}}}"
            first += span
        lines += [" & ".join(items) + r" \\", rules]
    headings = list(map(_heading, table.label_headings))
    headings += [rf"\multicolumn{{1}}{{c}}{{{_heading(text)}}}" for text, _ in lowest_level]
    return [*lines, " & ".join(headings) + r" \\"]


def _body_lines(table: Table, wrapped: list[bool]) -> list[str]:
    columns = map(aligned_column, zip(*(row.entries for row in table.rows), strict=True))
    lines, block, block_rows = [], table.rows[0].labels[:-1], 0
    for row, entries in zip(table.rows, zip(*columns, strict=True), strict=True):
        if row.labels[:-1] != block:
            if block_rows >= _MIN_BLOCK_ROWS:
                lines.append(r"\addlinespace[3pt]")
            block, block_rows = row.labels[:-1], 0
        block_rows += 1
        labels = [
            _wrappable(label) if wrap else typeset(label)
            for label, wrap in zip(row.labels, wrapped, strict=True)
        ]
        lines.append(" & ".join([*labels, *entries]) + r" \\")
    return lines


def _heading(text: str) -> str:
    if len(text) > _MAX_LABEL_WIDTH:
        return rf"\parbox[b]{{{_WRAP_WIDTH}}}{{{_wrappable(text)}}}"
    return typeset(text)


def _wrappable(text: str) -> str:
    """Escape the text, and let a word that is too long for a line break every eight characters."""
    words = []
    for word in text.split(" "):
        if len(word) > _WRAPPED_LINE_LENGTH:
            words.append(r"\allowbreak{}".join(map(escaped, re.findall(r".{1,8}", word))))
        else:
            words.append(typeset(word))
    return r"\raggedright " + " ".join(words)


def _longest_labels(table: Table) -> list[int]:
    """Return the length of the longest text in each column of labels."""
    return [max(map(len, labels)) for labels in table.label_columns()]


def _width_of_labels(table: Table) -> int:
    return sum(min(length, _MAX_LABEL_WIDTH) + _COLUMN_GAP for length in _longest_labels(table))


def _entry_widths(table: Table) -> list[int]:
    """Return the width of each column of entries, with its headings and the gap beside it."""
    widths = []
    for column, headings in enumerate(table.columns):
        longest_entry = aligned_width([row.entries[column] for row in table.rows])
        widths.append(max(longest_entry, min(len(headings[-1]), _MAX_LABEL_WIDTH)) + _COLUMN_GAP)
    # A heading that is wider than the columns under it widens the last of them.
    for level in table.heading_levels():
        end = 0
        for text, span in level:
            start, end = end, end + span
            heading_width = min(len(text), _MAX_LABEL_WIDTH) + _COLUMN_GAP
            widths[end - 1] += max(heading_width - sum(widths[start:end]), 0)
    return widths
