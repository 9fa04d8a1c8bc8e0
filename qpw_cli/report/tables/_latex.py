"""A table as LaTeX, in which a user's text stays text."""

import operator
import re
from dataclasses import replace

from qpw_cli.report.tables._layout import Entry, Table

_ROWS_A_PAGE = 40  # what an article's page holds beside a caption
# In characters, with 2 between columns: what an article's line holds in small type, and in smaller,
# and what one of two columns holds. A longer name than the last is wrapped.
_LINE, _TIGHT_LINE, _COLUMN, _NAME = 76, 85, 48, 20
_FLOATS_IN_A_ROW = 12  # LaTeX can hold back only so many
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


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def _wrapped(text: str) -> str:
    """A long name, in which a word too long for a line may break."""
    words = (re.findall(r".{1,8}", word) if word[16:] else [word] for word in text.split(" "))
    return r"\raggedright " + " ".join(r"\allowbreak{}".join(map(_latex, each)) for each in words)


def _latex_head(table: Table) -> list[str]:
    def heading(text: str) -> str:
        return rf"\parbox[b]{{{_NAME / 2}em}}{{{_wrapped(text)}}}" if text[_NAME:] else _latex(text)

    *outer, inner = table.spans()
    lines = []
    for level in outer:
        cells, rules, first = [""] * len(table.stubs), "", len(table.stubs) + 1
        for text, span in level:
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{heading(text)}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + span - 1}}}"
            first += span
        lines += [" & ".join(cells) + r" \\", rules]
    return [*lines, " & ".join(map(heading, [*table.stubs, *(text for text, _ in inner)])) + r" \\"]


def _widths(table: Table) -> tuple[list[int], list[int]]:
    """Of the longest name in each column of names, and of each column of entries."""
    names = zip(table.stubs, *(names for names, _ in table.rows), strict=True)
    widths = [
        max(min(len(column[-1]), _NAME), *(len(entries[n].text) for _, entries in table.rows)) + 2
        for n, column in enumerate(table.columns)
    ]
    for level in table.spans():  # a long heading widens the last column under it
        end = 0
        for text, span in level:
            end += span
            widths[end - 1] += max(min(len(text), _NAME) + 2 - sum(widths[end - span : end]), 0)
    return [max(map(len, column)) for column in names], widths


def _taken_by(stubs: list[int]) -> int:
    return sum(min(width, _NAME) + 2 for width in stubs)


def _latex_table(table: Table, number: int) -> str:
    def entry(item: Entry) -> str:
        return rf"\textbf{{{_latex(item.text)}}}" if item.bold else _latex(item.text)

    stubs, widths = _widths(table)
    total = _taken_by(stubs) + sum(widths)
    kind = "table" if total <= _COLUMN else "table*"
    size, gap = ("small", 4) if total <= _LINE else ("footnotesize", 3)
    shape = "".join(f"p{{{_NAME / 2}em}}" if width > _NAME else "l" for width in stubs)
    writers = [_wrapped if width > _NAME else _latex for width in stubs]
    # The document numbers its own tables.
    caption = _latex(re.sub(r"^Table \d\. ", "", " ".join([table.caption, *table.notes])))
    lines = [
        rf"\begin{{{kind}}}",
        rf"\centering\{size}\setlength{{\tabcolsep}}{{{gap}pt}}",
        rf"\begin{{tabular}}{{{shape}{'r' * len(table.columns)}}}",
        r"\toprule",
        *_latex_head(table),
        r"\midrule",
        *(
            " & ".join([*map(operator.call, writers, names), *map(entry, entries)]) + r" \\"
            for names, entries in table.rows
        ),
        r"\bottomrule",
        r"\end{tabular}",
        rf"\caption{{{caption}}}",
        rf"\label{{tab:{table.name}{f'-{number}' * (number > 1)}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines + [r"\clearpage"] * (number % _FLOATS_IN_A_ROW == 0)) + "\n"


def latex(table: Table) -> str:
    """One float or, where a page cannot hold it, several. A longtable fails in two columns."""
    stubs, widths = _widths(table)
    height = _ROWS_A_PAGE if max(stubs) <= _NAME else max(_ROWS_A_PAGE // (max(stubs) // 16 + 1), 1)
    parts = (
        replace(
            table,
            columns=[table.columns[n] for n in part],
            rows=[(names, [row[n] for n in part]) for names, row in table.rows[top : top + height]],
        )
        for part in table.parts(widths, _TIGHT_LINE - _taken_by(stubs))
        for top in range(0, len(table.rows), height)
    )
    body = "".join(_latex_table(part, number) for number, part in enumerate(parts, start=1))
    needs = r" and \usepackage[T1]{fontenc}" * ('"' in body or not body.isascii())
    if max(body) > "\u017f":
        needs = ", and XeLaTeX or LuaLaTeX with a font for the names"
    return f"% Needs \\usepackage{{booktabs}}{needs}.\n{body}"
